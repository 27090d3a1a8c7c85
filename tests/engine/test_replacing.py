from pathlib import Path
from types import SimpleNamespace

import pytest

from pumptwin import InputError
from pumptwin.engine import replacing
from pumptwin.engine.files.plant.writer import replace_file


@pytest.fixture
def refusals(monkeypatch):
    """Windows, where a rename is refused once for each item of this list."""
    left, replace = [], Path.replace

    def held(draft, target):
        if left:
            raise left.pop()
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(replacing, "sys", SimpleNamespace(platform="win32"))
    return left


def test_a_file_that_is_open_for_a_moment_is_replaced(tmp_path, refusals):
    refusals += [PermissionError(13, "Access is denied")] * 2
    replace_file(tmp_path / "plant.toml", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_open_is_left_whole(tmp_path, refusals, monkeypatch):
    monkeypatch.setattr(replacing, "_PATIENCE_S", 0.1)
    (tmp_path / "plant.toml").write_text("old")
    refusals += [PermissionError(13, "Access is denied")] * 100
    with pytest.raises(InputError, match="open in another program"):
        replace_file(tmp_path / "plant.toml", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
