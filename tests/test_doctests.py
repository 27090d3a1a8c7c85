"""The examples in docstrings, each module under its installed name."""

import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = [
    ".".join(("pumptwin", *path.relative_to(ROOT).with_suffix("").parts[folder == "pumptwin" :]))
    for folder in ("engine", "sim", "telemetry", "pumptwin")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_the_examples_give_what_they_show(name):
    failed, attempted = doctest.testmod(importlib.import_module(name.removesuffix(".__init__")))
    assert attempted and not failed
