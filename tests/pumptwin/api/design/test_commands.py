"""The manual's examples as typed, and what every sum promises: JSON, a page and sound TOML."""

import contextlib
import inspect
import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st

import pumptwin
from pumptwin import InputError, fit, size
from pumptwin.cli.commands import fit as fit_commands
from pumptwin.cli.commands import size as size_commands

DOCS = Path(__file__).parents[4] / "docs"
MANUAL = (DOCS / "design.md").read_text(encoding="utf-8")
SESSIONS = [
    session.replace("\\\n", " ").strip().splitlines()
    for block in re.findall(r"```console\n(.*?)```", MANUAL, re.DOTALL)
    for session in block.split("$ pumptwin ")[1:]
]


@pytest.mark.parametrize("session", SESSIONS, ids=[s[0][:45] for s in SESSIONS])
def test_the_manual_shows_what_the_commands_print(session, command, examples):
    done = command(*shlex.split(session[0]))
    printed = " ".join((done.out + done.err).split())
    for line in session[1:]:
        assert " ".join(line.replace("...", "").split()) in printed
    assert done.code == (2 if "no pump fits" in printed else 0)


def test_the_manuals_python_runs(examples):
    scope = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], scope)
    assert scope["answer"]["diameter_m"] == pytest.approx(29.135, abs=1e-3)


@pytest.mark.parametrize(("group", "calls"), [(fit_commands, fit), (size_commands, size)])
def test_each_command_is_one_call_with_the_same_arguments(group, calls):
    commands = typer.main.get_group(group.app).commands
    assert sorted(name.replace("-", "_") for name in commands) == calls.__all__
    for name, found in commands.items():
        arguments = inspect.signature(getattr(calls, name.replace("-", "_"))).parameters
        assert {each.name for each in found.params} == {*arguments, "plot", "as_json"}


def test_json_and_a_page_keep_a_name_as_text(command, table, tmp_path):
    name = "<script>P1</script>"
    path = table("model,flow_m3h,head_m", [name] * 3, [0, 10, 20], [40, 35, 20])
    done = command("fit", "pump", path, "--json", "--plot", tmp_path / "fit.html")
    assert done.json["curves"][0]["name"] == name
    assert list(tomllib.loads(done.json["toml"])["curves"]) == [name]
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert name not in page
    assert "&lt;script&gt;P1" in page


ENDS = {"from": "a", "to": "b"}
PIPE = {"flow": "50 L/s", "velocity": "1.5 m/s", "length": "1 km", "roughness": "0.1 mm"}
PISTON = {"flow": "3000 L/min", "stroke": "12 in", "speed": "120 spm", "count": 2}
DUTY = {"flow": "60 L/s", "head": "30 m"}


@pytest.mark.parametrize(
    ("call", "arguments", "rest"),
    [
        (fit.pumping_test, {"file": "pumping-test.csv", "rate": "68 L/s", "distance": "50 m"}, {}),
        (fit.pump, {"file": "crude-pump.csv", "density": "796 kg/m3"}, {}),
        (size.pump, DUTY | {"catalogue": "catalogue.csv"}, {}),
        (size.pump, DUTY | {"speed": "2900 rpm"}, {"pumps": ENDS}),
        (size.pump, PISTON | {"power": "1600 hp"}, {"pumps": ENDS}),
        (
            size.pipe,
            PIPE | {"fitting": ["bend, angle=45 deg, radius=1 m", "exit"]},
            {"pipes": ENDS},
        ),
        (size.tank, {"volume": "500 m3"}, {"tanks": {"elevation": "0 m", "level": "1 m"}}),
        (size.pump, {"plant": "ourhoud", "count": 7}, {}),
        (size.pump, {"plant": "beni-mansour", "station": "main", "flow": "600 m3/h"}, {}),
        (size.wells, {"plant": "ain-oussara", "drawdown": "9 m", "duration": "1 y"}, {}),
        (size.line, {"plant": "beni-mansour", "wall": "9 mm", "grade": "X60"}, {}),
    ],
)
def test_the_toml_loads_once_it_is_pasted(call, arguments, rest, examples, tmp_path):
    answer = call(**arguments)
    pasted = tomllib.loads(answer["toml"])
    assert pasted
    for table, keys in rest.items():
        pasted[table]["new"] |= keys
    if "plant" in arguments:
        pasted["extends"] = arguments["plant"]
    else:
        pasted["reservoirs"] = {"a": {"head": "0 m"}, "b": {"head": "1 m"}}
    plant = pumptwin.load(pasted)
    for table in tomllib.loads(answer["toml"]).keys() - {"remove"}:
        assert pasted[table].keys() <= getattr(plant, table).keys()


SIZES = st.sampled_from([0, -1, 1e-300, 1e-14, 1e-6, 0.03, 1, 7, 250, 1e5, 9e14, 1e300])
LINE = {
    "diameter": "0.5 m",
    "length": "9 km",
    "roughness": "0.1 mm",
    "allowable_pressure": "80 bar",
}
SOUND = [
    (size.pipe, PIPE | {"laws": True, "viscosity": "1 cP", "minor_loss": "2 "}),
    (size.pipe, {"diameter": "1 m", "loss": "2 m", "length": "1 km", "hazen_williams": "130 "}),
    (size.pump, DUTY | {"speed": "2900 rpm"}),
    (size.pump, PISTON | {"rod": "2 in", "pressure": "300 bar", "power": "1 MW"}),
    (size.line, LINE | {"flow": "4000 m3/h", "rise": "100 m", "loop_diameter": "0.4 m"}),
    (size.tank, {"demand": "9 L/s", "inflow": "20 L/s", "reserve": "2 d", "max_height": "9 m"}),
]


@given(st.sampled_from(SOUND), st.data())
@settings(max_examples=150)
def test_any_size_of_value_gives_an_answer_or_a_message(case, data):
    call, arguments = case
    typed = [key for key, value in arguments.items() if isinstance(value, str)]
    for key in data.draw(st.lists(st.sampled_from(typed), min_size=1, max_size=2)):
        arguments = arguments | {key: f"{data.draw(SIZES)} {arguments[key].partition(' ')[2]}"}
    with contextlib.suppress(InputError):
        assert json.dumps(call(**arguments), allow_nan=False)


CELLS = st.sampled_from([0, 0, 1, 2, 3, 10, 60, 0.5, 0.001, -1, 1e6, 1e30, "", "Bad"])
FILES = [
    *(
        ("time_min,drawdown_m,distance_m", fit.pumping_test, {"rate": "9 L/s", "model": m} | more)
        for m in ("theis", "hantush", "jacob", "recovery")
        for more in ({}, {"stopped": "2 min"})
    ),
    ("time_min,drawdown_m,rate_ls", fit.pumping_test, {"distance": "9 m"}),
    ("time_min,drawdown_m,rate_ls", fit.step_test, {}),
    ("flow_m3h,head_m,power_kw", fit.pump, {}),
    ("flow_m3h,head_m,model", lambda path: size.pump(catalogue=path, **DUTY), {}),
    ("time_h,demand_m3h,other", lambda path: size.tank(demand_file=path), {}),
]


@given(st.sampled_from(FILES), st.lists(st.tuples(CELLS, CELLS, CELLS), min_size=1, max_size=10))
@settings(max_examples=200)
def test_any_numbers_in_a_file_give_an_answer_or_a_message(tmp_path_factory, case, rows):
    header, call, options = case
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    with contextlib.suppress(InputError):
        assert json.dumps(call(path, **options), allow_nan=False)
