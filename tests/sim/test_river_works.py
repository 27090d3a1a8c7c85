"""What a new user meets who edits the shipped works."""

import pytest

import pumptwin
from pumptwin.sim.operation import reusable
from pumptwin.sim.studies.scheduling.figures import Evaluator

DRAW = {"kind": "demand", "element": "hill", "flow": "9 m3/h", "at": "2026-06-01 02:00"}
DRAW |= {"duration": "1 h", "every": "24 h"}


def works(**tables):
    return {"extends": "river-works", **tables}


def test_a_series_ends():
    plant = works(events={"flush": DRAW | {"repeat_until": "2026-06-02 02:00"}})
    events = pumptwin.simulate(plant).events.query("element == 'flush'")
    assert events.time.dt.strftime("%d %H").tolist() == ["01 02", "01 03", "02 02", "02 03"]


def test_an_altitude_valve_logs_each_move_at_its_level():
    run = pumptwin.simulate(works(), duration="1 d", step="1 min")
    moves = run.events.query("element == 'tower-inlet'")
    levels_m = run.level_m["tower"].asof(moves.time).tolist()
    assert len(moves) > 2 and moves.event.tolist()[:3] == ["close", "open", "close"]
    assert levels_m == pytest.approx([{"open": 3, "close": 4.6}[k] for k in moves.event], abs=0.03)


def test_a_pipe_that_a_control_closes_is_logged():
    shut = {"link": "to-tower", "status": "closed", "after": "2 h"}
    events = pumptwin.simulate(works(controls={"shut": shut}), duration="3 h").events
    (line,) = events.query("element == 'to-tower'").itertuples()
    assert (line.event, line.time.strftime("%H:%M")) == ("close", "02:00")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"events": {"e": DRAW | {"every": "daily"}}}, 'write "24 h"'),
        ({"events": {"e": DRAW | {"repeat_until": "2026-05-01"}}}, "before the first"),
        ({"events": {"e": {"kind": "backwash", "element": "F1"}}}, "`backwash` table"),
        ({"permits": {"licence": {"per_year": "1.6 Mm3"}}}, "write hm3"),
        ({"permits": {"licence": {"per_day": "2 hm3"}}}, "more than per_year"),
        ({"aquifers": {"gravel": {"specific_yield": 0.1}}}, "storativity"),
        ({"filters": {"F1": {"max_loss": "0.5 m"}}}, "not above clean_loss"),
    ],
)
def test_a_slip_is_told_its_remedy(tables, words):
    with pytest.raises(pumptwin.PlantError, match=words):
        pumptwin.load(works(**tables))


def test_a_wash_beyond_the_dirty_loss_is_remarked_on():
    plant = pumptwin.load(works(filters={"F1": {"backwash": {"loss": "30 m"}}}))
    assert "above dirty_loss" in " ".join(plant.notices)


def test_optimize_does_not_blame_a_schedule_for_a_pump_that_a_wash_shuts_in():
    """The filter is washed for 20 min, and may stay shut for 10 more."""
    wash = {"every": "24 h", "after": "3 h", "duration": "20 min", "flow": "9 m3/h", "source": "t"}
    bed = {"kind": "media", "flow": "150 m3/h", "clean_loss": "1 m", "dirty_loss": "3 m"}
    plant = {
        "reservoirs": {"river": {"head": "0 m"}},
        "junctions": {"j": {"elevation": "0 m"}},
        "curves": {"c": {"flow": ["150 m3/h"], "head": ["25 m"]}},
        "tanks": {
            "t": {"elevation": "18 m", "area": "3000 m2", "level": "2 m", "max_level": "4 m"}
        },
        "pumps": {"P": {"from": "river", "to": "j", "curve": "c"}},
        "filters": {"F": bed | {"from": "j", "to": "t", "run_volume": "9000 m3", "backwash": wash}},
    }
    shut = {"shut": {"kind": "close", "element": "F", "after": "3.25 h", "duration": "15 min"}}
    for events, seconds in (({}, 0), (shut, 600)):
        evaluator = Evaluator(reusable(pumptwin.load(plant | {"events": events})), ())
        counted = dict(
            zip(
                [each.event for each in evaluator.timed.values()],
                evaluator.read().passed_s,
                strict=True,
            )
        )
        assert counted["no_flow"] == pytest.approx(seconds, abs=1)
