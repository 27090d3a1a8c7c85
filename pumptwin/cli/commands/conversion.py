"""`pumptwin convert`."""

from pathlib import Path
from typing import Annotated

import typer

from pumptwin.cli import output
from pumptwin.cli.options import Encoding, JsonOption

app = typer.Typer()


@app.command()
def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A plant file, an EPANET .inp or a shipped name.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The .toml or .inp to write.")],
    encoding: Encoding = None,
    as_json: JsonOption = False,
) -> None:
    """Convert an EPANET .inp to a plant file or back, listing all that is changed or left out."""
    from pumptwin.api import conversion

    notices = conversion.convert(source, target, encoding=encoding)
    if as_json:
        output.print_json({"file": str(target), "notices": notices})
    else:
        output.notices(notices)
        output.say(f"Wrote {target}.")
