"""docs/commands.md against the real commands, variables and public names."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path

import pytest
import typer.main
from lifts import lift

import pumptwin
from pumptwin.api.service import Heard
from pumptwin.cli import _application
from pumptwin.engine.files.plant.layers import shipped

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "commands.md").read_text("utf-8")


def spans(heading, columns=1):
    """The code spans in the first columns of the first table under a heading."""
    table = re.search(r"(^\|.*\n)+", PAGE.partition(f"# {heading}\n")[2], re.MULTILINE)[0]
    cells = [cell for row in table.splitlines() for cell in row.split("|")[1 : columns + 1]]
    return re.findall(r"`(.+?)`", " ".join(cells))


def leaves(group, prefix=""):
    for name, each in group.commands.items():
        if hasattr(each, "commands"):
            yield from leaves(each, f"{name} ")
        else:
            yield prefix + name, each


def flags(command):
    return {each.opts[0]: each for each in command.params if each.opts[0].startswith("--")}


COMMANDS = dict(leaves(typer.main.get_command(_application())))
USAGES = {re.match(r"[a-z]+( [a-z][a-z-]+)?", usage)[0]: usage for usage in spans("Commands")}


def test_the_page_and_the_help_list_every_command_in_one_order(command):
    assert set(USAGES) == set(COMMANDS)
    in_help = re.findall(r"^  ([a-z]+)  ", command("--help").out, re.MULTILINE)
    assert in_help == list(dict.fromkeys(name.split()[0] for name in USAGES))


@pytest.mark.parametrize("name", [name for name in USAGES if " " not in name])
def test_a_usage_shows_real_flags_and_all_that_are_required(name):
    real, usage = flags(COMMANDS[name]), USAGES[name]
    assert set(re.findall(r"(--[a-z-]+) ([A-Z]+)", usage)) <= {
        (flag, each.metavar) for flag, each in real.items()
    }
    assert set(re.findall(r" (--[a-z-]+)", usage)) == {k for k in real if real[k].required}


def test_the_commands_without_json_are_named():
    named = re.findall(r"`(\w+)`", re.search(r"every command but (.*)", PAGE)[1])
    assert set(named) == {name for name, each in COMMANDS.items() if "--json" not in flags(each)}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_is_one_call_whose_keywords_are_its_flags(name):
    call = reduce(getattr, name.replace("-", "_").split(), pumptwin)
    keywords = inspect.signature(call).parameters
    unmatched = {
        flag
        for flag in flags(COMMANDS[name])
        if not {flag[2:].replace("-", "_") + end for end in ("", "_")} & set(keywords)
    }
    assert unmatched <= {"--json", "--plot"}


def test_the_page_lists_every_public_name_with_real_arguments():
    listed = {span.partition("(")[0]: span.partition("(")[2] for span in spans("Python")}
    assert sorted(listed) == sorted(pumptwin.__all__)
    for name, arguments in listed.items():
        found = getattr(pumptwin, name)
        if arguments:
            assert set(re.findall(r"\w+", arguments)) <= set(inspect.signature(found).parameters)


def test_every_public_attribute_of_a_result_exists():
    plant = pumptwin.load("starter")
    run, readings = (
        pumptwin.simulate(plant, duration="1 h"),
        pumptwin.emulate(plant, duration="6 h"),
    )
    results = {
        "load": plant,
        "simulate": run,
        "compare": pumptwin.compare(run, run, progress=None),
        "optimize": pumptwin.optimize(lift(), workers=1),
        "ensemble": pumptwin.ensemble(plant, duration="1 h", members=2, workers=1),
        "listen": Heard("", []),
        "calibrate": pumptwin.calibrate(plant, readings),
        "replay": pumptwin.replay(plant, readings),
        "audit": pumptwin.audit(plant, readings),
        "look_ahead": pumptwin.look_ahead(plant, readings, duration="1 h"),
    }
    assert spans("What is public") == list(results)
    for row in PAGE.partition("# What is public")[2].splitlines():
        if row.startswith("| `"):
            call, *attributes = re.findall(r"`(\w+)`", row)
            assert set(attributes) <= set(dir(results[call])), call


def test_type_checkers_see_the_names_that_python_resolves():
    nodes = ast.walk(ast.parse(inspect.getsource(pumptwin)))
    imports = [n for n in nodes if isinstance(n, ast.ImportFrom) and "pumptwin" in n.module]
    homes = {alias.name: node.module for node in imports for alias in node.names}
    assert sorted(homes) == sorted(pumptwin.__all__) == dir(pumptwin)
    for name, home in homes.items():
        assert getattr(pumptwin, name) is getattr(__import__(home, fromlist=[name]), name)
    assert not hasattr(pumptwin, "simulat")


def test_the_page_lists_every_variable_that_the_code_names():
    folders = [ROOT / name for name in ("engine", "sim", "telemetry", "pumptwin")]
    code = "\n".join(path.read_text("utf-8") for each in folders for path in each.rglob("*.py"))
    listed = set(spans("Environment"))
    prefixes = {name.rpartition("_")[0] for name in listed}
    assert set(re.findall(r"PUMPTWIN_[A-Z_]*[A-Z]\b", code)) <= listed | prefixes
    for name in listed:  # Some are built from a prefix and an ending.
        ending = re.sub(r"PUMPTWIN_(MQTT|INFLUX|NOTIFY)_", "", name)
        assert name in code or re.search(f'"{ending}"', code, re.IGNORECASE), name


def test_the_page_lists_every_shipped_plant():
    assert sorted(spans("Shipped plants", columns=2)) == sorted(shipped())


def test_the_example_runs():
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
