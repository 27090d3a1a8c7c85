"""What the readers of plant files and of EPANET's files share."""

from pathlib import Path

from pumptwin.engine.decoding import decoded
from pumptwin.engine.errors import InputError, PlantError

Place = tuple[str | int, ...]
"""The keys, and positions in lists, that lead to a value."""

MAX_BYTES = 64 * 2**20
"""A network of 30,000 elements takes about 4 MB."""


def read_text(path: Path, encoding: str | None, notices: list[str]) -> str:
    """The file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PlantError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise PlantError(f"{path} is over {MAX_BYTES >> 20} MB, the most for a plant file")
    try:
        text = decoded(raw, str(path), encoding, notices)
    except InputError as error:
        raise PlantError(error.faults) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise PlantError(f"{path} is not text; give a plant file (TOML) or an EPANET .inp")
    return text
