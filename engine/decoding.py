"""Bytes to text, for tables, plant files and EPANET files alike."""

import re

from charset_normalizer import from_bytes

from pumptwin.engine.errors import InputError

# Among all code pages, a few accents in a file of numbers fit a wrong one as well as the right.
# kz1048 has the Russian letters of cp1251, but unlike it yields to cp1252 where both fit.
_CANDIDATES = [
    *("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1252", "kz1048"),
]


def decoded(data: bytes, label: str, encoding: str | None, notes: list[str]) -> str:
    """The text of a file. A code page that had to be guessed is told in `notes`."""
    remedy = "give its encoding with --encoding, such as cp1250, cp850 or gbk"
    if encoding is not None:
        try:
            return data.decode(encoding)
        except UnicodeError:
            raise InputError(f"{label}: is not in {encoding}; {remedy}") from None
        except (LookupError, ValueError):
            raise InputError(f"{label}: {encoding!r} is not an encoding; {remedy}") from None
    # Rows of numbers and signs are not prose, so no candidate is dropped for looking untidy.
    matches = from_bytes(data, cp_isolation=_CANDIDATES, threshold=1.0)
    # The best comes first, but UTF-8's sequences of bytes do not arise by chance.
    match = max(matches, key=lambda k: k.encoding == "utf_8" and k.multi_byte_usage, default=None)
    if match is None:
        raise InputError(f"{label}: is not text, so not a table or a plant; if it is, {remedy}")
    text = str(match)
    if not match.encoding.startswith(("utf", "ascii")) and (sign := re.search(r"[^\0-~]", text)):
        before, after = text[: sign.start()][-12:], text[sign.start() :][:12]
        word = re.split(r'[\s,;"]', before)[-1] + re.split(r'[ \t\r\n,;"]', after)[0]
        notes.append(f"{label}: is not Unicode; if {word!r} is misspelt, {remedy}")
    return text
