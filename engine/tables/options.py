"""What a user may have to say about a file that could be read in two ways."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from pumptwin.engine.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read a table. Whatever is left as None is found from the file."""

    timezone: str | None = None
    """Of times that carry no offset: a name such as "Europe/Paris", or "+01:00"."""
    day_first: bool | None = None
    """Whether 01/02/2026 is the first of February."""
    decimal: str | None = None
    """The decimal mark: "point" or "comma"."""
    sheet: str | None = None
    """The sheet of a workbook."""
    encoding: str | None = None
    """Of a text file, such as "cp1250"."""
    time_column: str | None = None
    sensor_column: str | None = None
    """With the next two, the headers of a table that has a row for each value."""
    value_column: str | None = None
    quality_column: str | None = None
    good_quality: str | None = None
    """The codes or words that mean good, with commas between them."""

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among a call's arguments."""
        return cls(**{field.name: arguments.get(field.name) for field in fields(cls)})

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; write point or comma")

    @property
    def mark(self) -> str | None:
        """The decimal mark as a character."""
        return {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
