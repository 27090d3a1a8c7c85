"""`users add`, `users revoke` and `users list`."""

from pathlib import Path
from typing import Annotated

import typer

from pumptwin.cli import output
from pumptwin.cli.options import JsonOption, flag

app = typer.Typer(name="users", help="Say who may use a dashboard, and for what.")

Name = Annotated[str, typer.Argument(metavar="NAME", help="As the log is to show it.")]
Data = Annotated[Path, flag("DIR", "The folder of the monitor, or of the fleet page.")]


@app.command()
def add(
    name: Name,
    role: Annotated[str, flag("ROLE", "viewer, operator or engineer.")],
    data: Data = Path("pumptwin-data"),
    as_json: JsonOption = False,
) -> None:
    """Add a user, and show their password once."""
    from pumptwin.api import users

    is_new = not data.exists()
    password = users.add(name, role=role, data=data)
    if is_new:
        output.notices([f"{data} is a new folder; these users hold only with `--data {data}`"])
    if as_json:
        output.print_json({"name": name, "role": role, "password": password})
    else:
        output.say(f"Added {name} as {role}. The password cannot be shown again:", password)


@app.command()
def revoke(name: Name, data: Data = Path("pumptwin-data"), as_json: JsonOption = False) -> None:
    """Shut a user out at once."""
    from pumptwin.api import users

    users.revoke(name, data=data)
    if as_json:
        output.print_json({"revoked": name})
    else:
        output.say(f"Revoked {name}.")


@app.command("list")
def list_(data: Data = Path("pumptwin-data"), as_json: JsonOption = False) -> None:
    """Show the users and their roles."""
    from pumptwin.api import users

    found = users.list(data=data)
    if as_json:
        output.print_json(found)
    elif found:
        output.table(["Name", "Role", "Added"], [list(each.values()) for each in found])
    else:
        output.say(f"{data} has no users.")
