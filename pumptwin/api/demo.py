"""An emulated plant that develops faults, with the real monitor watching it over MQTT."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from pumptwin.api.plants import PlantLike, load
from pumptwin.dashboard.server import listen, serve
from pumptwin.engine.errors import InputError
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.quantities import DAY_S, HOUR_S
from pumptwin.sim.operation import prepare
from pumptwin.telemetry.calibration.fitting import calibrate
from pumptwin.telemetry.emulation.broker import built_in_broker
from pumptwin.telemetry.emulation.demo_faults import DemoFault, DemoFaults
from pumptwin.telemetry.emulation.emulator import emulate, measured_elements
from pumptwin.telemetry.emulation.publisher import publish
from pumptwin.telemetry.model.plant import Plant
from pumptwin.telemetry.readings import Readings
from pumptwin.telemetry.service.service import Service
from pumptwin.telemetry.store.journal import Journal

HISTORY_S = 2 * DAY_S
LONGEST_WAIT_S = 14 * HOUR_S
"""The history goes on until the plant is busy, so that the faults show at once."""
LIVE_DAYS = 7
PACE = 60.0
"""A minute of the plant's time passes in each second."""
STEP_S = 60.0
_MARK = "demo.txt"


def demo(
    plant: PlantLike = "honaine",
    *,
    port: int = 8000,
    data: str | os.PathLike[str] | None = None,
    pace: float = PACE,
    stop: threading.Event | None = None,
    say: Callable[[str], object] = print,
    on_ready: Callable[[str], object] = print,
) -> None:
    """Run until `stop` is set, or the emulated week ends. `on_ready` gets the dashboard's URL.

    The monitor is calibrated on the history, and is told nothing of the faults. If
    PUMPTWIN_TOKEN is set, the dashboard needs it.
    """
    plant = load(plant)
    if not plant.sensors:
        raise InputError(f"{plant.name} has no sensors to emulate; add [sensors.NAME] tables")
    token = os.environ.get("PUMPTWIN_TOKEN") or None
    listen("127.0.0.1", port, token).close()
    with _folder(data) as folder:
        say(f"Emulating two healthy days of {plant.name}, and calibrating on them.")
        show = Show(plant, _first_free_time(plant, folder))
        with (
            built_in_broker() as broker,
            Service(show.model, folder, broker, emulated=True) as service,
        ):
            service.preload(show.history)
            with serve(service, "127.0.0.1", port, token) as url:
                on_ready(url)
                stretches = service.inspect(lambda monitor: monitor.snapshot().stretches)
                chosen = show.faults.choose(stretches)
                live = show.live(chosen, LIVE_DAYS)
                for line in _programme(chosen, pace):
                    say(line)
                if publish(plant, live, broker, pace=pace, stop=stop) == len(live):
                    say("The emulated week is over.")


class Show:
    """A plant's healthy history, its model calibrated on that, and the readings that follow."""

    def __init__(self, plant: Plant, start_s: float) -> None:
        healthy = changed(plant, {"run": {"start": datetime.fromtimestamp(start_s, UTC)}}).planned()
        # The faults are chosen from the flows and losses everywhere.
        whole = healthy.model_copy(update={"run": healthy.run.model_copy(update={"record": None})})
        duration_s = HISTORY_S + LONGEST_WAIT_S
        run = prepare(whole, duration_s=duration_s, step_s=STEP_S).run()
        self.faults, self._start_s = DemoFaults(healthy, run, start_s + HISTORY_S), start_s
        measured = measured_elements(plant)
        run = prepare(healthy, duration_s=duration_s, step_s=STEP_S, record=measured).run()
        self.history = emulate(healthy, run).between(start_s, self.faults.opening_s)
        self.model = calibrate(healthy, self.history).plant

    def live(self, faults: Sequence[DemoFault | None], days: int) -> Readings:
        """The days after the history, with these faults on each."""
        plant, opening_s = self.faults.faulty(faults, days), self.faults.opening_s
        measured = measured_elements(plant)
        duration_s = opening_s - self._start_s + days * DAY_S
        run = prepare(plant, duration_s=duration_s, step_s=STEP_S, record=measured).run()
        return emulate(plant, run).between(opening_s, math.inf)


@contextmanager
def _folder(data: str | os.PathLike[str] | None) -> Iterator[Path]:
    """A folder that holds no real plant's history, which made-up readings would spoil."""
    if data is None:
        with TemporaryDirectory(prefix="pumptwin-demo-") as temporary:
            yield Path(temporary)
        return
    folder = Path(data)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.glob("*.db")) and not (folder / _MARK).exists():
            raise InputError(f"{folder} holds a monitor's data; give the demo a folder of its own")
        (folder / _MARK).write_text("The readings in this folder are emulated.\n", "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another --data") from None
    yield folder


def _first_free_time(plant: Plant, folder: Path) -> float:
    """So that the history ends now, unless an earlier demo in the folder ran past its start."""
    start_s = time.time() - HISTORY_S
    if any(folder.glob("*.db")):
        with Service(plant, folder) as earlier:
            start_s = max(start_s, (earlier.now_s() or 0.0) + 2 * HOUR_S)
        with closing(Journal(folder)) as journal:
            journal.filters = None  # its session ended with its broker, and nothing was lost
    return start_s // plant.monitor.step_s * plant.monitor.step_s


def _programme(chosen: tuple[DemoFault | None, DemoFault | None], pace: float) -> Iterator[str]:
    yield f"The plant runs {pace:g} times faster than life. The monitor is not told that:"
    for each in filter(None, chosen):
        minutes = each.duration_s / pace / 60
        yield f"  in {each.after_s / pace:.0f} s, {each.text}, for {minutes:.0f} min"
        for station in each.unprotected:
            yield f"  the trips of station {station}, which would stop its pumps, are bypassed"
    if not chosen[1]:
        yield "No pump is made to cavitate: that takes one that runs, with a gauge on its suction."
