import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def names(lines):
    found = (re.match(r"[\w.-]+", line) for line in lines)
    return {re.sub(r"[-_.]", "-", match[0]).lower() for match in found if match}


def lines(name):
    return (ROOT / "requirements" / name).read_text().splitlines()


def test_every_dependency_is_pinned_once():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert names(project["dependencies"]) <= names(lines("run.txt")), "run `make pins`"
    assert names(lines("test.in")) <= names(lines("test.txt")), "run `make pins`"
    assert {line.split()[0] for line in lines("run.txt")} <= {
        line.split()[0] for line in lines("test.txt")
    }


def test_every_dependency_has_a_lower_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert [each for each in project["dependencies"] if not re.search("[>=~]=", each)] == []
