"""The lines of an EPANET file, by section, and the faults found in them."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Container, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from math import isfinite

SECTIONS = (
    *("TITLE", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES", "TAGS", "DEMANDS"),
    *("STATUS", "PATTERNS", "CURVES", "CONTROLS", "RULES", "ENERGY", "EMITTERS", "LEAKAGE"),
    *("QUALITY", "SOURCES", "REACTIONS", "MIXING", "ROUGHNESS", "TIMES", "REPORT", "OPTIONS"),
    *("COORDINATES", "VERTICES", "LABELS", "BACKDROP", "END"),
)
_WORD = re.compile(r'"([^"]*)"?|(\S+)')
_GROUPED = re.compile(r"_(?<=\d_)\d")
"""Digits parted as in 8_00. The mark leads, as a search for that is fast."""
_HOURS_IN = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1.0, "HR": 1.0, "DAY": 24.0}
_MAX_HOURS = 1e7
_MAX_SUGGESTIONS = 50
"""Each one searches every id, so a file with thousands of faults gets only the first few."""


class LineError(Exception):
    """What is wrong with the line being read."""


@dataclass(slots=True)
class Line:
    """One line of data. Its methods read one word each, or raise `LineError`."""

    number: int
    words: list[str]
    comment: str

    def need(self, count: int, form: str) -> None:
        if len(self.words) < count:
            raise LineError(f"{self.words[0]!r} has too few values; write: {form}")

    def value(self, index: int, what: str) -> float:
        if (value := number(word := self.words[index])) is not None:
            return value
        hint = "; use a point for decimals, and no commas" if "," in word else ""
        raise LineError(f"the {what} is {word!r}, which is not a number{hint}")

    def positive(self, index: int, what: str) -> float:
        if (value := self.value(index, what)) > 0:
            return value
        raise LineError(f"the {what} is {self.words[index]}; it must be above zero")

    def unsigned(self, index: int, what: str) -> float:
        if (value := self.value(index, what)) >= 0:
            return value
        raise LineError(f"the {what} is {self.words[index]}; it must be zero or more")

    def keyword(self, index: int, stems: Iterable[str]) -> str | None:
        """The first stem that the word begins with, in any case."""
        word = self.words[index].upper() if index < len(self.words) else ""
        for stem in stems:
            if word.startswith(stem):
                return stem
        return None

    def choice(self, index: int, stems: Collection[str], what: str) -> str:
        stem = self.keyword(index, stems)
        if stem is None:
            word = repr(self.words[index]) if index < len(self.words) else "missing"
            raise LineError(f"the {what} is {word}; use one of {', '.join(stems)}")
        return stem

    def hours(self, index: int) -> float:
        """A time written as hours or h:mm:ss, followed perhaps by a unit, AM or PM."""
        text = " ".join(self.words[index : index + 2])
        found = re.fullmatch(r"([^a-z ]+(?:e[-+]?\d+)?) ?([a-z]*)", text, re.IGNORECASE)
        parts = [number(part) for part in found[1].split(":")] if found else []
        values = [part for part in parts if part is not None and 0 <= part < _MAX_HOURS * 3600]
        if found and len(values) == len(parts) <= 3:
            hours = _in_hours(values, found[2].upper())
            if hours is not None and hours < _MAX_HOURS:
                return hours
        raise LineError(f"{text!r} is not a time; write it as 6.5, 6:30, 390 MIN or 6:30 AM")


def _in_hours(parts: list[float], unit: str) -> float | None:
    whole, minutes, seconds = (*parts, 0.0, 0.0)[:3]
    hours = whole + minutes / 60 + seconds / 3600
    if unit == "AM":
        return hours % 12 if hours < 13 else None
    if unit == "PM":  # Published files hold "20 PM".
        return hours + 12 if hours < 12 else hours if hours < 24 else None
    size = next((size for stem, size in _HOURS_IN.items() if unit.startswith(stem)), None)
    if not unit or size == 1:
        return hours
    if size is None or len(parts) > 1:
        return None
    return hours * size if size > 1 else hours / round(1 / size)


def number(word: str) -> float | None:
    """The finite number that a word spells, if any. `float` alone takes 8_00, and any script."""
    try:
        value = float(word)
    except ValueError:
        return None
    return value if isfinite(value) and "_" not in word and word.isascii() else None


class _Sections(dict[str, list[Line]]):
    """The lines of each section, made when they are first asked for."""

    def __init__(self, rows: list[str]) -> None:
        self.rows = rows
        self.numbers: dict[str, list[int]] = defaultdict(list)
        """Of each section's rows, from 0."""

    def __missing__(self, section: str) -> list[Line]:
        lines = self[section] = []
        for at in self.numbers[section]:
            data, _, comment = self.rows[at].partition(";")
            if data.strip():
                words = [self.rows[at].strip()] if section == "TITLE" else _words(data)
                lines.append(Line(at + 1, words, comment))
        return lines


def _words(data: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(data)] if '"' in data else data.split()


class Source:
    """A file split into sections, with the faults and notices of reading it."""

    def __init__(self, text: str) -> None:
        text = text.replace("\ufeff", "")
        rows = text.split("\n")
        self.plain_numbers = text.isascii() and not ("_" in text and _GROUPED.search(text))
        """If so, `float` takes no word of the file that `number` refuses for its spelling."""
        self.sections = _Sections(rows)
        self.faults: list[tuple[int, str]] = []
        self.notices: list[str] = []
        self._words: dict[str, list[list[str]]] = {}
        section, first = "", 0
        for at in [at for at, row in enumerate(rows) if "[" in row]:
            data = rows[at].partition(";")[0]
            if (
                data.lstrip()[:1] == "["
                and (name := self._section(at + 1, data, section)) is not None
            ):
                self.sections.numbers[section] += range(first, at)
                section, first = name, at + 1
        self.sections.numbers[section] += range(first, len(rows))

    def words(self, section: str) -> list[list[str]]:
        """Those of each row of a section, blank rows too, without the cost of making lines."""
        if section not in self._words:
            rows = map(self.sections.rows.__getitem__, self.sections.numbers[section])
            self._words[section] = [
                _words(row.partition(";")[0]) if ";" in row or '"' in row else row.split()
                for row in rows
            ]
        return self._words[section]

    def leave_out(self, section: str, ids: Container[str]) -> None:
        """Drop the lines of these ids from a section that has not been read."""
        rows = zip(self.sections.numbers[section], self.words(section), strict=True)
        self.sections.numbers[section] = [at for at, words in rows if words and words[0] not in ids]
        del self._words[section]

    def _section(self, at: int, header: str, current: str) -> str | None:
        """The section that a header opens; None if the line is only text."""
        if current == "END":
            return None
        word = header.strip()[1:].partition("]")[0].strip().upper()
        word = "COORDINATES" if word == "COORDS" else word
        for name in SECTIONS:
            if name.startswith(word) and len(word) >= min(4, len(name)):
                return name
        near = get_close_matches(word, SECTIONS, 1)
        if current == "TITLE" and not near:
            return None
        remedy = f"did you mean [{near[0]}]?" if near else "remove it and its lines"
        self.faults.append((at, f"{header.strip()[:40]} is not a section of EPANET; {remedy}"))
        return near[0] if near else ""

    def read(self, section: str, read_line: Callable[[Line], None]) -> None:
        """Pass each line of a section to `read_line`, noting the faults that it raises."""
        for line in self.sections[section]:
            try:
                read_line(line)
            except LineError as error:
                self.faults.append((line.number, f"[{section}] {error}"))

    def known(self, name: str, names: Collection[str], what: str) -> str:
        """`name`, if the file defines it."""
        if name in names:
            return name
        near: list[str] = []
        if len(self.faults) < _MAX_SUGGESTIONS:
            near = [other for other in names if other.lower() == name.lower()]
            near = near or get_close_matches(name, names, 1)
        remedy = f"did you mean {near[0]!r}?" if near else "define it or correct the id"
        raise LineError(f"there is no {what} {name!r}; {remedy}")
