"""A file's content as UTF-8 text, whatever its compression, encoding or workbook format."""

import codecs
import csv
import datetime as dt
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from pumptwin.engine.decoding import decoded
from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.options import TableOptions

MAX_BYTES = 1_000_000_000
"""Of text, once unpacked. A year of 5-minute readings of 120 sensors is 80 MB, or 450 MB long."""
MAX_CELLS = 100_000_000
MAX_WORKBOOK_CELLS = 20_000_000
"""Lower, since a sheet is held whole, at about 80 bytes a cell."""

_BLOCK = 1 << 20
_CELL = rb'([A-Z]{1,3})(\d{1,7})"'
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_text(path: Path, options: TableOptions, notes: list[str]) -> bytes:
    """The table in `path`, as UTF-8. A sheet comes as CSV, one line for each of its rows."""
    try:
        with path.open("rb") as file:
            _check_size(path, path.stat().st_size)
            if file.peek(2).startswith(_GZIP):
                data = _gunzipped(path, file)
            else:
                data = file.read() if path.is_file() else _bounded(path, file)
        if data.startswith(_ZIP):
            data = _unzipped(path, data)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if data.startswith((_ZIP, _OLD_EXCEL)):
        return _sheet_as_csv(path, data, options.sheet, notes)
    return _tidied(path, decoded(data, str(path), options.encoding, notes).encode())


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: holds over {MAX_BYTES // 10**6} MB, the limit; split it")


def _bounded(path: Path, file: IO[bytes] | gzip.GzipFile) -> bytes:
    held = io.BytesIO()
    while block := file.read(_BLOCK):
        held.write(block)
        _check_size(path, held.tell())
    return held.getvalue()


def _gunzipped(path: Path, file: IO[bytes]) -> bytes:
    """The last four bytes state the size. One that is too large is checked without keeping any."""
    stated = 0
    if file.seekable():
        file.seek(max(path.stat().st_size - 4, 0))
        stated = int.from_bytes(file.read(), "little")
        file.seek(0)
    with gzip.open(file) as unpacked:
        if stated > MAX_BYTES:
            _check_size(path, unpacked.seek(MAX_BYTES + 1))
            unpacked.rewind()
        return _bounded(path, unpacked)


def _unzipped(path: Path, data: bytes) -> bytes:
    """The one file of an archive; a workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        _check_size(path, sum(m.file_size for m in members))
        if len(members) == 1:
            return archive.read(members[0])
        for member in members:
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                _check_extent(path, archive, member)
    return data


def _check_extent(path: Path, archive: zipfile.ZipFile, sheet: zipfile.ZipInfo) -> None:
    """A sheet's stated extent takes in cells that are only formatted, which cost nothing."""
    with archive.open(sheet) as file:
        start = file.read(4096)
        if _spanned(re.finditer(rb'<dimension ref="\w+:' + _CELL, start)) > MAX_WORKBOOK_CELLS:
            filled = re.finditer(rb'<c r="' + _CELL + rb"[^<]*<(?:v|is|f)\b", start + file.read())
            _check_cells(path, _spanned(filled))


def _spanned(cells: Iterable[re.Match[bytes]]) -> int:
    last, rows = b"", 0
    for cell in cells:
        last, rows = max(last, cell[1].rjust(3, b"@")), max(rows, int(cell[2]))
    return rows * sum((letter - 64) * 26**i for i, letter in enumerate(reversed(last)))


def _check_cells(path: Path, cells: int) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path}: a sheet spans {cells:,} cells, over the limit of {MAX_WORKBOOK_CELLS:,}; "
            "delete stray cells or save it as CSV"
        )


def _tidied(path: Path, data: bytes) -> bytes:
    if codecs.BOM_UTF8 in data:  # also in the middle, where exports were joined
        data = data.replace(codecs.BOM_UTF8, b"")
    if data.endswith((b"\0", b"\x1a")):  # a logger's padding; DOS's end mark
        data = data.rstrip(b"\0\x1a")
    if b"\0" in data or data.startswith(b"%PDF"):
        raise InputError(f"{path}: is not a table; save it as CSV or xlsx")
    if b"\r" in data[:_BLOCK] and b"\n" not in data[:_BLOCK]:
        data = data.replace(b"\r", b"\n")
    return data.replace(b"\r\r\n", b"\n") if b"\r\r\n" in data[:_BLOCK] else data


def _sheet_as_csv(path: Path, data: bytes, sheet: str | None, notes: list[str]) -> bytes:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if sheet is None or n.casefold() == sheet.casefold()]
        if not names:
            raise InputError(f"{path}: has no sheet {sheet!r}, only {', '.join(book.sheet_names)}")
        chosen = max(map(book.get_sheet_by_name, names), key=lambda s: s.height * s.width)
        _check_cells(path, (chosen.total_height + 1) * (chosen.total_width + 1))
        rows = chosen.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{path}: is not a readable workbook ({error}); save it as CSV") from None
    if len(names) > 1:
        notes.append(f"{path}: read the largest sheet, {chosen.name!r}; --sheet picks another")
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, r) for r in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, float):
        if value.is_integer():
            return int(value)
        # A fourth decimal keeps 1.234 from looking like thousands.
        return f"{value}0" if round(value, 3) == value != round(value, 2) else value
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return value
