"""Phrases that error messages share."""

import difflib
import heapq
import json
import re
import unicodedata
from collections.abc import Iterable, Mapping

_LONGEST_SHOWN = 60
_MOST_COMPARED = 300


def shown(value: object, limit: int = _LONGEST_SHOWN) -> str:
    """A user's value as a plant file would spell it, on one short line."""
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return "a list"
    if isinstance(value, str):
        cut = value if len(value) <= limit else value[:limit] + "..."
        return json.dumps(cut, ensure_ascii=False)
    return str(value).lower() if isinstance(value, bool) else str(value)[:limit]


def listed(words: Iterable[str], last: str = "or", limit: int = 12) -> str:
    """Words joined as in a sentence.

    >>> listed(["a", "b", "c"]), listed("abcd", "and", limit=2)
    ('a, b or c', 'a, b and 2 more')
    """
    items = list(words)
    if len(items) > limit:
        items[limit:] = [f"{len(items) - limit} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)


def counted(count: int, noun: str) -> str:
    """A number of things.

    >>> counted(1, "sensor"), counted(1200, "reading")
    ('1 sensor', '1,200 readings')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: str, known: Iterable[str]) -> str:
    """A question that offers the known word most like `word`; empty if none is near.

    >>> nearest("Diamter", ["length", "diameter"])
    'did you mean "diameter"?'
    """
    match = closest(word, known)
    return "" if match is None else f"did you mean {shown(match)}?"


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word most like `word`, if any is near."""
    folded = {name.casefold(): name for name in known}
    word = word[:_LONGEST_SHOWN].casefold()
    # difflib is slow, so of a large network's ids it sees those that share most letter pairs.
    pairs = {word[at : at + 2] for at in range(len(word))}
    likely = heapq.nlargest(
        _MOST_COMPARED, folded, key=lambda name: sum(map(name.__contains__, pairs))
    )
    matches = difflib.get_close_matches(word, likely, n=1)
    return folded[matches[0]] if matches else None


def choose(word: str, known: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest known one, or else the choices."""
    names = list(known)
    return nearest(word, names) or (f"use {listed(names)}" if names else "define it first")


def key(text: str) -> str:
    """A name without its case, accents and punctuation.

    >>> key(" Débit m³/h")
    'debit_m3_h'
    """
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[\W_]+", "_", plain.casefold().replace("%", " pct")).strip("_")


def figure(value: float, digits: int = 6) -> float:
    """A number without digits that mean nothing."""
    return float(f"{value:.{digits}g}") + 0.0


def with_unit(value: float, unit: str, digits: int = 6) -> str:
    """Such a number, as a plant file has it.

    >>> with_unit(2 / 3, "m")
    '0.666667 m'
    """
    return f"{figure(value, digits):.10g} {unit}".strip()
