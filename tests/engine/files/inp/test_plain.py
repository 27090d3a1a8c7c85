"""An .inp that builds its own junctions and pipes is the plant that its document gives."""

import copy
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_town import SMALL_TOWN

import pumptwin
from pumptwin.engine.files.inp.reader import read_built, read_inp

ODD_WORDS = (
    *("", "0", "-0", "-3", "1e400", "nan", "1,5", "0.12345678901234567", "1e-3", '""', '"a b"'),
    *("CV", "Closed", "day", "hub", "tower", "main", "mill", "8_0", ";", "\n"),
)


def assert_same(plant, path):
    expected = pumptwin.load({"extends": str(path)})
    assert repr(plant) == repr(expected)
    assert plant.model_dump(exclude_unset=True) == expected.model_dump(exclude_unset=True)
    assert (plant.junctions, plant.pipes) == (expected.junctions, expected.pipes)
    assert plant.notices == expected.notices
    assert plant.document == expected.document


def test_the_published_networks_are_the_same_either_way(reference):
    paths = sorted((reference / "networks").glob("*.inp"))
    assert paths
    for path in paths:
        assert_same(pumptwin.load(path), path)


def test_only_what_another_section_changes_is_left_as_keys(tmp_path):
    document, _ = read_built(SMALL_TOWN, tmp_path / "town.inp")
    assert isinstance(document["junctions"]["mill"], dict)
    assert document["junctions"]["hub"].elevation_m == 10
    assert any(not isinstance(pipe, dict) for pipe in document["pipes"].values())


def test_the_document_is_that_of_the_file_as_it_was_loaded(tmp_path):
    path = tmp_path / "town.inp"
    path.write_text(SMALL_TOWN, encoding="utf-8")
    plant, (document, _) = pumptwin.load(path), read_inp(path)
    path.unlink()
    for each in (pickle.loads(pickle.dumps(plant)), copy.deepcopy(plant), plant):
        assert each == plant
        assert each.document == document


@pytest.mark.parametrize("word", ["8_00", "\uff1800"])
@pytest.mark.parametrize(
    "line",
    [
        *("[JUNCTIONS]\nend {} 1", "[JUNCTIONS]\nend 1 {}", "[COORDINATES]\nend {} 1"),
        *("[COORDINATES]\nend 1 {}", "[PIPES]\nloop hub end {} 200 110", "[CURVES]\nodd {} 1"),
    ],
)
def test_a_number_that_only_python_reads_is_refused(tmp_path, line, word):
    end = "" if "JUNCTIONS" in line else "[JUNCTIONS]\nend 1 1\n"
    added = f"{end}[PIPES]\nspur hub end 10 200 110\n{line.format(word)}\n[END]"
    path = tmp_path / "town.inp"
    path.write_text(SMALL_TOWN.replace("[END]", added), encoding="utf-8")
    if "COORDINATES" in line:  # As in EPANET, a fault of the map stops nothing.
        assert pumptwin.load(path).junctions["end"].x_m is None
        assert any("of the map" in each for each in read_inp(path)[1])
        return
    for read in (read_inp, pumptwin.load):
        with pytest.raises(pumptwin.PumptwinError, match=f"'{word}', which is not a number"):
            read(path)


@settings(max_examples=300, deadline=None)
@given(st.data())
def test_a_changed_word_gives_the_same_plant_or_the_same_faults(tmp_path_factory, data):
    lines, section, places = [line.split() for line in SMALL_TOWN.split("\n")], "", []
    for row, words in enumerate(lines):
        if words and words[0].startswith("["):
            section = words[0]
        elif words and section in ("[JUNCTIONS]", "[PIPES]", "[COORDINATES]", "[STATUS]"):
            places += [(row, column) for column in range(len(words) + 1)]
    for row, column in data.draw(st.lists(st.sampled_from(places), min_size=1, max_size=2)):
        lines[row][column : column + 1] = [data.draw(st.sampled_from(ODD_WORDS))]
    path = tmp_path_factory.getbasetemp() / "changed.inp"
    path.write_text("\n".join(map(" ".join, lines)), encoding="utf-8")
    try:
        read_inp(path)
    except pumptwin.PumptwinError as error:
        with pytest.raises(pumptwin.PumptwinError) as caught:
            pumptwin.load(path)
        assert caught.value.faults == error.faults
    else:
        assert_same(pumptwin.load(path), path)
