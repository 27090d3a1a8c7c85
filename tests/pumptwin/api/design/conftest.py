from pathlib import Path

import pytest


@pytest.fixture
def examples(monkeypatch):
    """Work in the folder of the manual's example files."""
    folder = Path(__file__).parents[4] / "docs/examples/design"
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def table(tmp_path):
    """Save a header and columns as a CSV file, and give the path."""

    def save(header, *columns, name="table.csv"):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (tmp_path / name).write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / name

    return save
