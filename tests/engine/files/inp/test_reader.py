"""Reading EPANET files: their meaning, the ways in which they are saved, and their faults."""

import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_town import SMALL_TOWN

import pumptwin
from pumptwin.engine.files.inp.reader import read_inp


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reader") / "town.inp"


@pytest.fixture
def read(path):
    """Read the small town with one text replaced, or with sections added."""

    def read(old="[END]", new="[END]", *, added=""):
        assert old in SMALL_TOWN
        text = SMALL_TOWN.replace(old, new).replace("[END]", added + "\n[END]")
        path.write_text(text, encoding="utf-8")
        return read_inp(path)

    return read


def test_a_repeated_link_id_is_the_only_fault(read):
    with pytest.raises(pumptwin.PumptwinError) as caught:
        read(added="[JUNCTIONS]\nend 1\n[PIPES]\nmain hub end 10 200 110")
    (fault,) = caught.value.faults
    assert "the link 'main' is also defined" in fault


def test_values_keep_their_numbers_and_gain_their_units(read):
    document, notices = read()
    assert document["pipes"]["main"] == {
        "from": "hub",
        "to": "tower",
        "length": "800 m",
        "diameter": "250 mm",
        "hazen_williams": 120,
        "minor_loss": 2.5,
    }
    assert document["junctions"]["mill"]["demands"] == [
        {"flow": "4 CMH_epanet", "pattern": "day", "name": "works"},
        {"flow": "1 CMH_epanet"},
    ]
    assert document["patterns"]["day"]["factors"] == [0.5, 1.5, 1.0]
    assert document["controls"]["2"] == {"link": "P1", "status": "open", "daily": "22:30"}
    assert document["rules"]["low"]["if"][1] == {
        "join": "or",
        "measures": "clock",
        "is": ">=",
        "value": "23 h",
    }
    assert notices == []


def _reordered(text):
    sections = re.findall(r"\[[^\[]+", text)
    return "".join([*reversed(sections[:-1]), sections[-1]])


def _other_case(text):
    keywords = r"\[\w+\]|\b([A-Z][A-Z-]+|Open|Global|Price|Duration|Timestep|Units|Headloss)\b"
    return re.sub(keywords, lambda found: found[0].swapcase(), text)


SAVED_AS = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "a Windows code page": lambda text: text.encode("cp1252"),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a DOS end of file": lambda text: text.replace("[END]\n", "\x1a").encode(),
    "tabs": lambda text: re.sub(" {2,}", "\t", text).encode(),
    "other letter case": lambda text: _other_case(text).encode(),
    "sections in reverse": lambda text: _reordered(text).encode(),
    "a repeated section": lambda text: text.replace("\nstreet", "\n[PIPES] ;more\nstreet").encode(),
    "quoted ids": lambda text: text.replace("tower", '"tower"').encode(),
    "short section names": lambda text: text.replace("COORDINATES", "COORDS").encode(),
    "text before the first section": lambda text: f"Exported model\n{text}".encode(),
    "other time formats": lambda text: (
        text.replace("24:00", "1 day")
        .replace("8:00", "480 MIN")
        .replace("10:30 PM", "22.5")
        .replace("11 PM", "23 PM")
        .encode()
    ),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(read, path, way):
    clean = read()
    path.write_bytes(SAVED_AS[way](SMALL_TOWN))
    document, notices = read_inp(path)
    assert (document, [line for line in notices if "'Château' is misspelt" not in line]) == clean


@pytest.mark.parametrize(
    ("words", "flows", "heads"),
    [("48 40", [40], [48]), ("60 48 40 30 70 90", [0, 40, 70], [60, 48, 30])],
)
def test_epanet_1_pump_curves_are_read(read, words, flows, heads):
    document, _ = read("HEAD duty", words)
    curve = document["curves"][document["pumps"]["P1"]["curve"]]
    assert (curve["flow"]["values"], curve["head"]["values"]) == (flows, heads)


def test_other_old_syntax_is_read(read):
    document, _ = read(
        "HEAD duty", "7.5", added="[DEMANDS]\nMULTIPLY 1.2\n[TIMES]\nStart ClockTime 20 PM"
    )
    assert document["pumps"]["P1"]["power"] == "7.5 kW"
    assert document["hydraulics"]["demand_factor"] == 1.2
    assert document["run"]["start"].endswith("20:00")


def test_a_range_of_links_takes_a_status(read):
    document, _ = read(added="[STATUS]\nm t Closed")
    assert [pipe["status"] for pipe in document["pipes"].values()] == ["closed", "closed"]
    assert "status" not in document["pumps"]["P1"]


def test_a_curve_with_two_uses_becomes_two_curves(read):
    document, _ = read(added="[ENERGY]\nPump P1 Efficiency duty")
    assert document["curves"]["duty"]["head"]["values"] == [48]
    assert document["curves"]["duty-efficiency"]["efficiency"] == {"values": [48], "unit": "%"}


@pytest.mark.parametrize(
    ("added", "notice"),
    [
        ("[OPTIONS]\nQuality Age", "Water quality is left out"),
        ("[REACTIONS]\nGlobal Bulk -0.5", "Water quality is left out"),
        ("[CURVES]\nspare 1 2", "spare"),
        ("[TAGS]\nNODE hub north", "[TAGS]"),
        ("[COORDINATES]\nnowhere 1 2", "of the map"),
        ("[DEMANDS]\ntower 3", "not a junction"),
        ("[PATTERNS]\nlong" + " 1" * 48, "first 39"),
        ("[TIMES]\nReport Start 2:00", "Report Start"),
        ("[TANKS]\npond 1 2 0 3 0", "is a reservoir"),
        ("[PUMPS]\nP2 lake hub POWER 10", "34 %"),
        ("[END]\n[PIPES]", "after [END]"),
    ],
)
def test_what_is_left_out_or_surprising_is_noticed(read, added, notice):
    (found,) = read(added=added)[1]
    assert notice in found


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("800  250", "8OO  250", "'8OO', which is not a number"),
        ("800  250", "800,5  250", "point for decimals"),
        ("800  250", "nan  250", "not a number"),
        ("800  250", "800  -250", "diameter is -250"),
        ("500  200  110", "500", "too few values"),
        ("street tower  café", "street towr  café", "did you mean 'tower'"),
        ("street tower  café", "street café  café", "begins and ends"),
        ("street tower", "main tower", "also defined on line 17"),
        ("20      day", "20      night", "no pattern 'night'"),
        ("HEAD duty", "HEAD", "needs a value"),
        ("HEAD duty", "SPEED 1", "needs HEAD"),
        ("PRV", "RPV", "valve type is 'RPV'"),
        ("50  3  0.5", "50  7  0.5", "tank 'tower': the level, 7"),
        ("Units CMH", "Units M3H", "flow unit"),
        ("Headloss H-W", "Friction H-W", "not an option"),
        ("24:00", "all day", "not a time"),
        ("[VALVES]", "[VALVS]", "did you mean [VALVES]"),
        ("10:30 PM", "25:30 PM", "not a time"),
        ("ABOVE 5.5", "OVER 5.5", "comparison"),
        ("TANK tower LEVEL", "NODE hub FILLTIME", "not a tank"),
        ("PRIORITY 2", "OR SYSTEM TIME > 2", "out of place"),
        ("mill   5\n", "lost   5\nmill   5\n", "no link reaches 'lost'"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(pumptwin.PlantError) as error:
        read(old, new)
    line = SMALL_TOWN[: SMALL_TOWN.index(old)].count("\n") + 1
    (fault,) = error.value.faults
    assert fault.startswith(f"town.inp, line {line}: ")
    assert message in fault


def test_all_faults_are_listed_at_once_in_the_order_of_their_lines(path):
    text = SMALL_TOWN.replace("CMH", "XYZ").replace("800", "x").replace("hub    10", "hub    ?")
    path.write_text(text, encoding="utf-8")
    with pytest.raises(pumptwin.PlantError) as error:
        pumptwin.load(path)
    assert re.findall(r"line (\d+):", str(error.value)) == ["6", "17", "56"]


def test_a_volume_curve_that_falls_names_the_tank_and_the_curve(read):
    with pytest.raises(pumptwin.PlantError, match=r"tank 'tower'.*curve 'bowl' does not rise"):
        read("12  0\n", "12  0  bowl\n", added="[CURVES]\nbowl 0 0\nbowl 3 200\nbowl 6 150")


@pytest.mark.parametrize("content", [b"", b"time,flow\n1,2\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"])
def test_a_file_of_another_kind_is_one_clear_fault(path, content):
    path.write_bytes(content)
    with pytest.raises(pumptwin.PlantError, match=r"\.inp") as error:
        read_inp(path)
    assert len(error.value.faults) == 1


WORDS = re.split(r"(\s+)", SMALL_TOWN)
SLIPS = ["", "0", "-1", "1e308", "1e-320", '"', "[", ";", ":", "\n", "*", *sorted(set(WORDS[::2]))]


@settings(max_examples=300)
@given(st.dictionaries(st.integers(0, len(WORDS) // 2), st.sampled_from(SLIPS), max_size=4))
def test_any_slip_loads_or_is_a_plant_error(path, slips):
    words = list(WORDS)
    for at, word in slips.items():
        words[2 * at] = word
    path.write_text("".join(words), encoding="utf-8")
    with contextlib.suppress(pumptwin.PlantError):
        assert pumptwin.load(path).run.stepping == "epanet"
