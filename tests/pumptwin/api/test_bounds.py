"""Work that could not end, or fit in memory, is refused before it begins."""

import pytest

import pumptwin


@pytest.mark.parametrize(
    "tables",
    [
        {"patterns": {"daily": {"step": "0.001 s"}}},
        *({"run": {key: "0.1 s"}} for key in ("rule_step", "pattern_step", "hydraulic_step")),
    ],
)
def test_a_tiny_step_is_refused_unless_the_run_is_short(tables):
    short = {"extends": "starter", **tables, "run": tables.get("run", {}) | {"duration": "2 s"}}
    assert pumptwin.simulate(short).summary["duration_s"] == 2
    with pytest.raises(pumptwin.PlantError, match=r"step.*at least 1 s"):
        pumptwin.load({"extends": "starter", **tables})


def test_an_absurd_ensemble_is_refused():
    with pytest.raises(pumptwin.InputError, match=r"--members.*at most 1,000,000"):
        pumptwin.ensemble("starter", members=10**9)


def test_results_must_fit_within_a_containers_limit(monkeypatch, tmp_path):
    (tmp_path / "memory.max").write_text("300000000\n")
    monkeypatch.setattr("pumptwin.sim.memory._CONTAINER_LIMITS", [tmp_path / "memory.max"])
    with pytest.raises(pumptwin.InputError, match=r"room for 0\.1 GB"):
        pumptwin.simulate("starter", duration="30 d", step="1 s")
