import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from small_plant import SMALL, faults, faults_of, small

import pumptwin
from pumptwin.engine.files import reading
from pumptwin.engine.files.plant import layers
from pumptwin.engine.files.plant.reader import changed
from pumptwin.engine.files.plant.writer import to_toml, write_document


@pytest.fixture(autouse=True)
def save(tmp_path, monkeypatch):
    """Work in an empty folder with base.toml; `save(name, text)` adds a file."""
    monkeypatch.chdir(tmp_path)

    def save(name, content):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    write_document("base.toml", SMALL)
    return save


def test_tables_merge_and_lists_replace(save):
    save("a/one.toml", 'extends = "../base.toml"\n[pipes.main]\nfittings = ["exit", "entry"]')
    save("two.toml", "extends = 'a\\one.toml'\n[pipes.main]\nfittings = ['exit']\nlength = '2 km'")
    plant = pumptwin.load("two.toml")
    pipe = plant.pipes["main"]
    assert (pipe.length_m, pipe.diameter_m, pipe.loss_coefficient) == (2000, 0.3, 1)
    assert (plant.name, plant.source.name) == ("base", "two.toml")
    assert pumptwin.load(plant) is plant


def test_removes_keys_and_elements_whose_ids_hold_dots():
    base = small(reservoirs={"St. Mary": {"head": "1 m"}, "St": {"head": "1 m"}})
    removals = ["reservoirs.St. Mary", "pipes.main.roughness"]
    plant = changed(base, {"remove": removals, "pipes": {"main": {"hazen_williams": 110}}})
    assert set(plant.reservoirs) == {"lake", "St"}
    assert plant.pipes["main"].roughness_m is None
    assert "St. Mary" in base.document["reservoirs"]


def test_removing_what_is_absent_or_still_used_is_a_fault():
    absent, used = faults_of({"extends": "base.toml", "remove": ["pumps.P2", "curves.duty"]})
    assert absent.endswith('did you mean "pumps.P1"?')
    assert used.startswith("base.toml:")
    assert 'pumps.P1.curve: there is no curve "duty"' in used


def test_extends_an_inp(save):
    save("net.INP", "[RESERVOIRS]\nR 9\n[JUNCTIONS]\n1 0\n[PIPES]\n1 R 1 100 12 130\n[END]\n")
    plant = pumptwin.load({"extends": "net.INP", "pipes": {"1": {"minor_loss": 2}}})
    assert (plant.pipes["1"].length_m, plant.pipes["1"].minor_loss) == (pytest.approx(30.48), 2)


def test_a_fault_in_an_inp_has_its_line(save):
    lines = "[RESERVOIRS]\nR 9\n[JUNCTIONS]\n1 0\n[PUMPS]\nP R 1 POWER 5 SPEED 50\n"
    assert faults_of(save("net.inp", lines))[0].startswith("net.inp:6: pumps.P.speed is 50")


def test_a_cycle_is_shown(save):
    save("a.toml", 'extends = "b.toml"')
    save("b.toml", '\nextends = "./a.toml"')
    (fault,) = faults_of("a.toml")
    assert fault.startswith("b.toml:2: extends makes a cycle (a.toml -> b.toml -> a.toml)")


def test_a_chain_may_be_as_long_as_the_limit_and_no_longer(save):
    name = "base.toml"
    for number in range(2, layers.MAX_LAYERS + 2):
        name = save(f"{number}.toml", f'extends = "{name}"')
    assert pumptwin.load(f"{layers.MAX_LAYERS}.toml").name == "base"
    assert "chain of over 32 files" in faults_of(name)[0]


@pytest.mark.parametrize("source", ["bse.toml", "base", {"extends": "bas.toml"}])
def test_a_missing_file_gets_the_nearest_name(source):
    assert 'is not a file; did you mean "base.toml"?' in faults_of(source)[0]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_reads_what_notepad_saves(save, tmp_path, encoding):
    document = {**SMALL, "name": "Château", "fluid": {"temperature": "24 °C"}}
    document["junctions"] = {"header": {"elevation": "0 m", "demand": "9 m³/h"}}
    saved = to_toml(document, tmp_path).replace("\n", "\r\n").encode(encoding)
    assert pumptwin.load(save("notepad.toml", saved)) == pumptwin.load(document)


def test_lists_each_line_that_is_not_toml(save):
    lines = ["[pipes.a]", "length = 5 m", "to = “b”", "check_valve = True", "minor_loss = 3,5"]
    found = faults_of(save("p.toml", "\n".join([*lines, "[pipes.a]", ""])))
    remedies = ["in quotes", "straight quotes", "lower case", "decimal point", "already given"]
    for number, (fault, remedy) in enumerate(zip(found, remedies, strict=True), start=2):
        assert fault.startswith(f"p.toml:{number}: ")
        assert remedy in fault


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "has no nodes"),
        (b"PK\x03\x04\0\0\xff", "is not text"),
        ("a = " + "[" * 100_000, "nests over 20 levels"),
        ("a = " + "[" * 30 + "]" * 30, "nests over 20 levels"),
        ("a." * 100_000 + "a = 1", "nests over 20 levels"),
        ("a = " + "9" * 5000, "cannot read"),
    ],
    ids=["empty", "binary", "unclosed", "nested", "dotted", "digits"],
)
def test_refuses_what_is_no_plant(save, content, says):
    assert says in faults_of(save("odd.toml", content))[0]


def test_refuses_a_file_past_the_size_limit(tmp_path):
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(reading.MAX_BYTES + 1)
    assert "is over 64 MB" in faults_of("big.toml")[0]


def test_a_written_extension_still_loads_after_its_project_moves(save, tmp_path):
    save("old/data/d.csv", "time,factor\n2026-01-01 00:00,2\n")
    save("old/plant.toml", 'extends = "starter"\n[patterns.a]\nfile = "data/d.csv"')
    changes = {
        "pipes": {"main": {"resistance_factor": np.float64(1.25), "curve": None}},
        "patterns": {'"b". é': {"file": tmp_path / "old/data/d.csv"}},
    }
    base = pumptwin.load("old/plant.toml")
    write_document("old/out/fit.toml", changes, extends=base, comment="Fitted.\n[not.a.table]")
    shutil.move("old", "new")
    plant = pumptwin.load("new/out/fit.toml")
    assert plant.pipes["main"].resistance_factor == 1.25
    assert [plant.patterns[name].series("UTC")[1][0] for name in ("a", '"b". é')] == [2, 2]


def test_an_extension_of_a_plant_that_no_file_holds_is_written_whole():
    base = changed(pumptwin.load("base.toml"), {"pumps": {"P1": {"speed": 0.9}}})
    plant = pumptwin.load(write_document("out.toml", {"name": "x"}, extends=base))
    assert (plant.name, plant.pumps["P1"].speed) == ("x", 0.9)


def test_an_extension_never_replaces_its_own_base(save):
    top = pumptwin.load(save("top.toml", 'extends = "base.toml"'))
    with pytest.raises(pumptwin.InputError, match="part of the plant that it extends"):
        write_document("base.toml", {}, extends=top)
    assert pumptwin.load("top.toml") == top


@pytest.mark.parametrize("name", layers.shipped())
def test_a_written_document_reads_back_the_same(name):
    plant = pumptwin.load(name)
    assert pumptwin.load(write_document("copy.toml", plant.document)).document == plant.document


def test_a_pattern_file_is_in_local_time_and_bridges_gaps(save):
    save("d.csv", "Time;a;b\n25/06/2026 01:00;1,5;7\n25/06/2026 02:00;;7\n25/06/2026 03:00;0,5;7\n")
    plant = small(patterns={"p": {"file": "d.csv", "column": "A"}})
    times_s, factors = plant.patterns["p"].series("Africa/Algiers")
    midnight = datetime(2026, 6, 25, tzinfo=UTC).timestamp()
    assert (list(times_s - midnight), list(factors)) == ([0, 7200], [1.5, 0.5])
    assert any("no value" in notice for notice in plant.notices)


def test_an_unclear_pattern_file_names_the_key_that_settles_it(save):
    assert "correct the path" in faults(patterns={"p": {"file": "d.csv"}})[0]
    save("d.csv", "time,a,b\n01/02/2026 00:00,1,2\n01/02/2026 01:00,1,2\n")
    keys = {"file": "d.csv"}
    assert "day_first = true" in faults(patterns={"p": keys})[0]
    keys["day_first"] = True
    assert "choose one with the key column" in faults(patterns={"p": keys})[0]
    times_s, _ = small(patterns={"p": {**keys, "column": "b"}}).patterns["p"].series("UTC")
    assert times_s[0] == datetime(2026, 2, 1, tzinfo=UTC).timestamp()
