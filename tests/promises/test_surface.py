"""A program that was written for a release keeps working."""

import runpy
from pathlib import Path

import pytest
from servers import Mosquitto

HERE = Path(__file__).parent
RECORDS = sorted(HERE.glob("*/surface.txt"))


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    surface = runpy.run_path(str(HERE / "surface.py"))["surface"]
    with Mosquitto(tmp_path_factory.mktemp("broker")) as broker:
        return set(surface(broker.url, tmp_path_factory.mktemp("results")))


@pytest.fixture(params=RECORDS, ids=lambda record: record.parent.name)
def released(request):
    return set(request.param.read_text("utf-8").splitlines())


def test_nothing_that_was_released_has_gone(released, today):
    assert sorted(fact for fact in released - today if " needs " not in fact) == []


def test_nothing_that_was_released_needs_more_than_it_did(released, today):
    further = (fact for fact in today - released if " needs " in fact)
    assert sorted(fact for fact in further if fact.partition(" needs ")[0] in released) == []
