"""Matching the names in a table to the series that are wanted."""

import re
from collections.abc import Iterable, Sequence

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables.table import Table
from pumptwin.engine.wording import key

_PATH_MARK = re.compile(r"[/\\.:\]=|>]")
_ITS_VALUE = re.compile(r"[/.](?:pv|value)$", re.IGNORECASE)


class Names:
    """The wanted names. One matches exactly, in another letter case, or as the end of a path."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._loose: dict[str, str | None] = {}
        for name in self._exact:
            self._loose[key(name)] = None if key(name) in self._loose else name

    def match(self, *texts: str) -> str | None:
        """The name that one of these texts spells."""
        exact = (text for text in texts if text in self._exact)
        return next(exact, None) or next(filter(None, map(self._loose.get, map(key, texts))), None)

    def ending(self, path: str) -> str | None:
        """The longest name at the end of a tag path, such as "[plant]North/PT1" or "PT1.PV"."""
        ends = [path[mark.end() :] for mark in _PATH_MARK.finditer(path[:300])]
        ends += [_ITS_VALUE.sub("", end) for end in (path, *ends) if _ITS_VALUE.search(end)]
        return next(filter(None, map(self.match, ends)), None)

    def assign(self, table: Table, spellings: Sequence[tuple[str, ...]]) -> list[str | None]:
        """The name for each column or tag. A path counts only for a name that nothing spells."""
        names = [self.match(*texts) for texts in spellings]
        spelt, paths = set(names), dict[str, str]()
        for place, (*_, path) in enumerate(spellings):
            if names[place] is None and (name := self.ending(path)) and name not in spelt:
                if key(paths.setdefault(name, path)) != key(path):
                    raise InputError(
                        f"{table.label}: both {paths[name]!r} and {path!r} end in {name!r}; "
                        "remove one, or use as much of the path in the name as tells them apart"
                    )
                names[place] = name
        return names

    def check(self, table: Table, found: Iterable[str], others: list[str]) -> None:
        """Refuse a table with none of the names, and tell of what else it has."""
        if not found:
            raise InputError(
                f"{table.label}: has none of {some(list(self._exact))}, only {some(others)}; "
                "use the same names in both"
                + (", or give --encoding" if not "".join(others).isascii() else "")
            )
        if others:
            table.notes.append(f"{table.label}: left out {some(others)}: not asked for")


def some(names: list[str]) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - 8} more" if len(names) > 8 else ""
    return ", ".join(repr(name[:40]) for name in names[:8]) + more or "times"
