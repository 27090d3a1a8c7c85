"""An .inp, converted to a plant file and back, gives the same results in EPANET."""

import re
from pathlib import Path

import pytest
from made_networks import FEATURES, REFERENCE_HOURS, made_network
from small_town import SMALL_TOWN

import pumptwin

epanet_runs = pytest.importorskip("epanet_runs")


def assert_round_trip(path, folder, duration_s=None):
    pumptwin.convert(path, folder / "plant.toml")
    notices = pumptwin.convert(folder / "plant.toml", folder / "again.inp")
    assert [notice for notice in notices if "EPANET 2.2" not in notice] == []
    before = epanet_runs.run_epanet(path, duration_s=duration_s)
    after = epanet_runs.run_epanet(folder / "again.inp", duration_s=duration_s)
    assert after.head_m.shape == before.head_m.shape
    assert (epanet_runs.differences(after, before) <= epanet_runs.LIMITS).all()
    assert after.cost == pytest.approx(before.cost, rel=1e-4)


@pytest.mark.parametrize("name", REFERENCE_HOURS)
def test_reference_networks(name, reference, tmp_path):
    hours = REFERENCE_HOURS[name]
    assert_round_trip(reference / "networks" / f"{name}.inp", tmp_path, hours and hours * 3600)


@pytest.mark.parametrize("seed", range(25))
def test_made_networks(seed, tmp_path):
    path = tmp_path / "made.inp"
    path.write_text(made_network(seed, FEATURES if seed < 5 else None))
    assert_round_trip(path, tmp_path)


@pytest.fixture
def town(tmp_path):
    (tmp_path / "town.inp").write_text(SMALL_TOWN + "[TAGS]\nNODE hub a", encoding="utf-8")
    return tmp_path / "town.inp"


def test_the_command_writes_the_same_plant_and_prints_its_notices(command, town):
    target = town.with_suffix(".toml")
    outcome = command("convert", town, target)
    assert outcome.code == 0
    assert "after [END] is ignored" in outcome.err
    assert pumptwin.load(target) == pumptwin.load(town)
    assert command("convert", target, town.with_name("b.inp"), "--json").json["notices"] == []


def test_the_command_never_overwrites_what_it_reads(command, town):
    scenario = town.with_name("scenario.toml")
    scenario.write_text('extends = "town.inp"')
    before = town.read_bytes()
    for source in (town, scenario):
        outcome = command("convert", source, town)
        assert (outcome.code, town.read_bytes()) == (2, before)
    assert ".inp or .toml" in command("convert", town, town.with_suffix(".net")).err


def test_the_examples_of_the_manual_run(command, town, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "epanet.md").read_text(encoding="utf-8")
    monkeypatch.chdir(town.parent)
    for line in re.findall(r"^pumptwin ([^#\n]+)", page, re.MULTILINE):
        assert command(*line.split()).code == 0
    Path("added.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    run = pumptwin.simulate(pumptwin.load("added.toml"))
    assert run.level_m["tower"].max() <= 5.001
    assert set(run.head_m) >= {"hub", "tower"} and "mill" not in run.head_m
