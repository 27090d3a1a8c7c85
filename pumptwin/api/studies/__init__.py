"""Choosing how to operate: compare schedules, find the cheapest, and know the risk."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any, overload

from pumptwin.api.arguments import Duration, Location, Progress, seconds, watched
from pumptwin.api.plants import PlantLike, load
from pumptwin.api.simulation import make_folder, simulate, write_folder
from pumptwin.api.studies import files
from pumptwin.api.studies.options import MOST_MEMBERS, Options
from pumptwin.engine.errors import InputError, PumptwinError, SolveError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.sim.results import Run
from pumptwin.sim.studies.comparison import Comparison
from pumptwin.sim.studies.monte_carlo.ensemble import Ensemble, run_ensemble
from pumptwin.sim.studies.monte_carlo.members import Members, Outcome
from pumptwin.sim.studies.pool import check_workers, open_workers
from pumptwin.sim.studies.scheduling.optimum import Optimum, Search
from pumptwin.telemetry.model.plant import Plant

if TYPE_CHECKING:
    import pandas as pd


def compare(
    *plants: PlantLike | Run | Sequence[PlantLike | Run],
    duration: Duration = None,
    step: Duration = None,
    out: Location | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Simulate plants or scenarios, and set them side by side. A finished run is taken as it is.

    `out` gets `report.html`, `compare.json` and `compare.csv`.

    >>> one = {"extends": "starter", "stations": {"lift": {"max_running": 1}}}
    >>> compare("starter", one, duration="6 h").table["works"].tolist()
    [True, True]
    """
    given: list[Any] = [
        one for each in plants for one in (each if isinstance(each, list | tuple) else [each])
    ]
    if len(given) < 2:
        raise InputError("a comparison needs two plants or more; `simulate` runs one")
    loaded: list[Plant | Run] = []
    faults: list[str] = []
    for each in given:
        try:
            loaded.append(each if isinstance(each, Run) else load(each))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(dict.fromkeys(faults))
    folder, runs = None if out is None else make_folder(out), dict[str, Run]()
    for done, (label, each) in enumerate(zip(_labels(loaded), loaded, strict=True)):
        watched(progress)(done / len(loaded))
        try:
            runs[label] = (
                each if isinstance(each, Run) else simulate(each, duration=duration, step=step)
            )
        except SolveError as error:
            raise SolveError(f"{label}: {error}") from None
    result = Comparison(runs)
    if folder is not None:
        files.write_comparison(result, folder)
    return result


def optimize(
    plant: PlantLike,
    *,
    readings: "Location | pd.DataFrame | None" = None,
    by: str | None = None,
    max_starts: int | None = None,
    min_run: Duration = None,
    min_pressure: str | None = None,
    reserve: float | str = 0.0,
    end_drop: str | None = None,
    min_speed: float | str = 0.7,
    duration: Duration = None,
    budget: str | timedelta = "5 min",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Location | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Find the cheapest way to operate within the limits. Ctrl-C keeps the best so far.

    Parameters
    ----------
    readings
        As for `audit`. The search then starts where they end, with the plant as worn as it is and
        the demand that it has shown, and lasts a day unless `duration` is given.
    by
        "timetable", "levels" or "speed"; if absent, those that suit the plant.
    max_starts, min_run
        For each pump: its starts in a day, and its shortest run.
    min_pressure
        At every junction with a demand, such as "2 bar".
    reserve
        The share of each tank's working depth that is never used.
    end_drop
        How far below its starting level a tank may end.
    min_speed
        The lowest relative speed that may be chosen.
    budget
        The search ends when it has stalled, or when this time is up.
    workers, scheduler
        So many processes in place of one for each core; or the address of a Dask scheduler.
    out
        A folder for `optimized.toml`, `optimized.inp`, `optimize.json` and `report.html`.

    Raises
    ------
    PumptwinError
        If nothing keeps the limits. It says which are passed, and by how much.
    """
    plant = load(plant)
    with Options(plant) as options:
        fixed, budget_s = options.span(duration), options.seconds("budget", budget)
        constraints = options.constraints(
            by, max_starts, min_run, min_pressure, end_drop, min_speed, reserve
        )
        options.whole("seed", seed, 0)
    check_workers(workers, scheduler)
    notices: list[str] = []
    if readings is not None:
        from pumptwin.api.auditing import measured_plant

        folder = None if out is None else files.folder_for_optimum(plant, out)
        plant, notices = measured_plant(
            plant, readings, seconds("duration", duration, 86400.0), folder
        )
    search = Search(plant, fixed, constraints, by)
    if readings is None:
        folder = None if out is None else files.folder_for_optimum(plant, out)
    with open_workers(workers, scheduler) as pool:
        result = search.run(pool, seed=seed, budget_s=budget_s, progress=watched(progress))
    result.summary["notices"] += notices
    if result.summary["broken"]:
        raise PumptwinError("\n".join(files.refusal(plant, result, folder)))
    if folder is not None:
        files.write_optimum(plant, result, folder)
    return result


@overload
def ensemble(plant: PlantLike, *, member: int, **options: Any) -> Run: ...
@overload
def ensemble(plant: PlantLike, *, member: None = None, **options: Any) -> Ensemble: ...
def ensemble(  # type: ignore[misc]
    plant: PlantLike,
    *,
    members: int = 1000,
    demand: float | str = "10 %",
    local_demand: float | str = 0.0,
    roughness: float | str = "10 %",
    aquifer: float | str = "20 %",
    mtbf: Duration | Mapping[str, Duration] = None,
    repair: str | timedelta = "8 h",
    duration: Duration = None,
    seed: int = 0,
    member: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: Location | None = None,
    progress: Progress | None = None,
) -> Ensemble | Run:
    """Run a plant many times under uncertainty, and once without each pump.

    Parameters
    ----------
    demand, local_demand, roughness, aquifer
        Standard deviations of the factors on all demands, on each node's demand, on the pipes'
        friction, and on each aquifer's transmissivity and storativity.
    mtbf, repair
        The mean times between a pump's failures, and to repair it. `mtbf` may be a mapping by
        pump, in which "*" stands for the others. With none, no pump fails.
    member
        Run only this member, numbered from 1, and give its whole `Run`.
    workers, scheduler
        So many processes in place of one for each core; or the address of a Dask scheduler.
    out
        A folder for `report.html`, `ensemble.json`, `members.csv` and the bands; for one
        member, the files of `simulate`.
    """
    plant = load(plant)
    with Options(plant) as options:
        fixed = options.span(duration)
        spread = options.uncertainty(demand, local_demand, roughness, aquifer, mtbf, repair)
        options.whole("members", members, 1, MOST_MEMBERS)
        options.whole("seed", seed, 0)
        options.whole("member", member, 1)
    check_workers(workers, scheduler)
    plant = changed(plant, fixed) if fixed else plant
    folder = None if out is None else make_folder(out)
    if member is not None:
        run = Members(plant, spread, seed, whole=True).run(member)
        if folder is not None:
            write_folder(run, folder)
        return run
    with open_workers(workers, scheduler) as pool, files.members_file(folder) as write:

        def each(number: int, outcome: Outcome) -> None:
            write(number, outcome)
            watched(progress)(number / members)

        result = run_ensemble(plant, spread, pool, members=members, seed=seed, each=each)
    if folder is not None:
        files.write_ensemble(result, folder)
    return result


def _labels(plants: Sequence[Plant | Run]) -> list[str]:
    """File names, with their folders or else numbers where they repeat."""
    sources = [each.plant if isinstance(each, Run) else each for each in plants]
    labels = [each.source.stem if each.source else each.name or "plant" for each in sources]
    for longer in (lambda p: p.name, lambda p: f"{p.parent.name}/{p.stem}"):
        trial = [
            longer(each.source) if each.source and labels.count(label) > 1 else label
            for each, label in zip(sources, labels, strict=True)
        ]
        labels = trial if len(set(trial)) > len(set(labels)) else labels
    counts = Counter(labels)
    return [f"{n} ({k})" if counts[n] > 1 else n for k, n in enumerate(labels, start=1)]
