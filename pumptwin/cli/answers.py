"""What the `fit` and `size` commands share: their flags' form, and how an answer is printed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from pumptwin.cli import output
from pumptwin.cli.options import Text, arguments, flag

if TYPE_CHECKING:
    from pumptwin.api.design.answer import Answer

Plot = Annotated[Text, flag("FILE.html", "Write a page with the plots.")]
Density = Annotated[Text, flag("DENSITY", "Of the fluid; water's if absent.")]
Viscosity = Annotated[Text, flag("VISCOSITY", "Dynamic or kinematic; water's if absent.")]
Temperature = Annotated[Text, flag("TEMPERATURE", "Of water; 20 degC if absent.")]
Gravity = Annotated[Text, flag("ACCELERATION", "9.80665 m/s2 if absent.")]
Unit = Annotated[Text, flag("UNIT", "If the column's header gives none.")]


def answer(call: Callable[..., "Answer"], context: typer.Context) -> None:
    """Pass a command's arguments to its call, and print what it answers."""
    found = call(**arguments(context))
    if plot := context.params["plot"]:
        found["notices"].append(f"Wrote {found.plot(plot)}.")
    if context.params["as_json"]:
        output.print_json(found)
    else:
        _print(found)
    for warning in found["warnings"]:
        output.complain(f"Warning: {warning}")
    output.notices(found["notices"])


def _print(found: "Answer") -> None:
    from pumptwin.api.design.answer import grids

    for title, headings, rows in grids(found):
        output.table(headings, rows, title)
        output.say()
    if found["toml"]:
        output.say("# For the plant file:", *found["toml"].splitlines(), "")
