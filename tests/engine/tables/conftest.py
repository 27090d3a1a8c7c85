import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and give the path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(params=["small", "large"])
def any_size(request, monkeypatch):
    """Run a test again on the path that large files take, a few rows at a time."""
    if request.param == "large":
        monkeypatch.setattr("pumptwin.engine.tables.table._SMALL_BYTES", 0)
        monkeypatch.setattr("pumptwin.engine.tables.chunks._CHUNK_CELLS", 12)
