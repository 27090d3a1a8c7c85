"""The command line. It exits with 0 when done, 1 when a run fails and 2 on bad input."""

import atexit
import gc
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from pumptwin.cli import commands, output
from pumptwin.engine.errors import InputError, PumptwinError

_BAD_PATHS = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError)
_SECTIONS = {
    "Start": ("demo", "new", "convert", "check", "schema"),
    "Simulate": ("simulate", "compare", "optimize", "ensemble"),
    "Watch": ("listen", "emulate", "calibrate", "replay", "monitor", "audit", "users", "fleet"),
    "Design": ("fit", "size"),
}
# These import much, and end soon. Python looks for garbage after every 700 new objects.
_BRIEF = ("new", "convert", "check", "schema", "simulate", "fit", "size")
_OBJECTS_PER_COLLECTION = 500_000


class _Commands(TyperGroup):
    """Lists the commands in the order of a user's work, with their whole summaries."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = dict(self.commands)
        width = max(map(len, self.commands))
        for title, names in [*_SECTIONS.items(), ("Commands", tuple(left))]:
            rows = [
                (name.ljust(width), left.pop(name).get_short_help_str(sys.maxsize))
                for name in names
                if name in left
            ]
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit. With PUMPTWIN_DEBUG set, a bug of ours shows its traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:  # The process is ours.
        atexit.register(gc.freeze)
        if sys.argv[1:] and sys.argv[1] in _BRIEF:
            gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        _application()(args=arguments, prog_name="pumptwin")
    except InputError as error:
        count = len(error.faults)
        _fail(2, *error.faults, *([f"{count} faults."] if count > 1 else []))
    except PumptwinError as error:
        _fail(1, str(error))
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        _fail(2 if isinstance(error, (*_BAD_PATHS, PermissionError)) else 1, message)
    except MemoryError:
        _fail(1, "Out of memory; shorten the run, lengthen its step or record fewer elements.")
    except Exception as error:
        if os.environ.get("PUMPTWIN_DEBUG"):
            raise
        remedy = "Set PUMPTWIN_DEBUG=1 for the details to report."
        _fail(1, f"A bug in pumptwin stopped the command ({error!r}).", remedy)
    sys.exit(0)


def _application() -> typer.Typer:
    app = typer.Typer(
        cls=_Commands,
        epilog="`pumptwin COMMAND --help` lists a command's flags.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback(invoke_without_command=True)(_options)
    for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
        if (group := getattr(import_module(module.name), "app", None)) is not None:
            app.add_typer(group, cls=_Commands)
    return app


def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Simulate a pumping plant over days, then watch it live."""
    if version:
        output.say(f"pumptwin {import_module('importlib.metadata').version('pumptwin')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        output.say(context.get_help())


def _fail(code: int, *lines: str) -> NoReturn:
    output.complain(*lines)
    sys.exit(code)
