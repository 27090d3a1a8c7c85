"""`new` and `check`."""

from pathlib import Path
from typing import Annotated

import typer

from pumptwin.cli import output
from pumptwin.cli.options import Encoding, JsonOption, PlantArgument, flag
from pumptwin.engine.errors import InputError
from pumptwin.engine.wording import counted

app = typer.Typer()


@app.command()
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The plant file to create.")],
    from_: Annotated[
        str,
        typer.Option("--from", metavar="NAME", help="The shipped plant to copy, such as honaine."),
    ] = "starter",
) -> None:
    """Start a commented plant file that runs as it is."""
    from pumptwin.api import plants

    path = plants.new(file, from_=from_)
    output.say(f"Wrote {path}. Edit it, then run `pumptwin check` and `pumptwin simulate` on it.")


@app.command()
def check(plant: PlantArgument, encoding: Encoding = None, as_json: JsonOption = False) -> None:
    """List a plant's faults, or else what its sensors can detect."""
    from pumptwin.api import plants

    found = plants.check(plant, encoding=encoding)
    if as_json:
        output.print_json(found)
    if not found["ok"]:
        raise InputError(found["faults"])
    if as_json:
        return
    output.notices(found["notices"])
    contents = ", ".join(
        counted(count, table.removesuffix("s").replace("_", " "))
        for table, count in found["counts"].items()
    )
    output.say(f"{plant}: no faults.", f"{found['name']}: {contents}.")
    if rows := [(each["kind"], each["element"], each["text"]) for each in found["detectable"]]:
        basis = "with its baseline" if found["calibrated"] else "once it is calibrated"
        output.say()
        title = f"The smallest faults found within a day of running, {basis}"
        output.table(["kind", "element", "size"], rows, title)


@app.command()
def schema(
    out: Annotated[Path | None, flag("FILE", "A file to write; printed if absent.")] = None,
) -> None:
    """Give the plant file's JSON Schema, with which editors complete and check keys."""
    from pumptwin.api import plants

    found = plants.schema(out=out)
    if out is None:
        output.print_json(found)
    else:
        output.say(
            f"Wrote {out}. Name it in a plant file's first line, like: #:schema ./{out.name}"
        )
