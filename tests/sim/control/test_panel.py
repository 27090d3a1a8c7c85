import pytest
from rigs import at, simulate, station, switches, tower

import pumptwin


def test_controller_switches_at_the_crossings():
    def floats(panel):
        while True:
            panel.stop("P1")
            yield panel.when("tower.level", below="4 m")
            panel.start("P1")
            yield panel.when("tower.level", above=6.0) | panel.wait("2 h")
            panel.log("tower", "full", f"{panel.read('tower.level'):.1f} m at {panel.time:%H:%M}")

    run = simulate(tower(1), duration="2 h", controllers=[floats])
    assert switches(run) == [(2000, "P1", "start"), (6000, "P1", "stop")]
    assert run.events.set_index("event").detail["full"] in ("6.0 m at 01:40", "6.0 m at 01:39")


def test_event_lies_over_what_a_controller_sets():
    def slow(panel):
        yield panel.wait("90 min")
        panel.set("P1", "speed", "100 %")

    faster = {"kind": "set", "element": "P1", "setting": "speed", "factor": 1.1}
    plant = tower(
        1,
        pumps={"P1": {"speed": 0.9}},
        events={"e": faster | {"after": "1 h", "duration": "1 h"}},
    )
    speed = simulate(plant, duration="3 h", controllers=[slow]).speed
    found = [at(speed, minutes * 60)["P1"] for minutes in (30, 70, 100, 130)]
    assert found == pytest.approx([0.9, 0.99, 1.1, 1.0])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda panel: panel.start("P9"), "did you mean|use P1"),
        (lambda panel: panel.start("P1"), "switched by the station"),
        (lambda panel: panel.set("P2", "sped", 1), 'did you mean "speed"'),
        (lambda panel: panel.set("P2", "speed", float("nan")), "give 0 to"),
        (lambda panel: panel.when("tower.level"), "just one of below and above"),
        (lambda panel: panel.when("tower.level", below="3 l/s"), "not a length"),
    ],
)
def test_misuse_is_explained(action, message):
    def controller(panel):
        yield action(panel)

    with pytest.raises(pumptwin.InputError, match=message):
        pumptwin.simulate(tower(stations=station(1)), controllers=[controller])


def test_controller_must_be_a_generator_function():
    with pytest.raises(pumptwin.InputError, match="yields what it waits for"):
        pumptwin.simulate(tower(), controllers=[lambda panel: None])


def test_controller_that_never_lets_time_pass_is_stopped():
    def stuck(panel):
        while True:
            yield panel.when("tower.level", below="9 m")

    with pytest.raises(pumptwin.PumptwinError, match=r"at 2026-06-01 00:00:00.* controller"):
        pumptwin.simulate(tower(), controllers=[stuck])
