"""Simulate a pumping plant over days, then watch it live.

Only the names in `__all__` are public. Each is imported when first used, so that the command
line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pumptwin.engine.errors import InputError, PlantError, PumptwinError

__all__ = [
    "InputError",
    "PlantError",
    "PumptwinError",
    "audit",
    "calibrate",
    "check",
    "compare",
    "convert",
    "demo",
    "emulate",
    "ensemble",
    "fit",
    "fleet",
    "listen",
    "load",
    "look_ahead",
    "monitor",
    "new",
    "optimize",
    "replay",
    "schema",
    "simulate",
    "size",
    "users",
]

if TYPE_CHECKING:
    from pumptwin.api import fit, size, users
    from pumptwin.api.auditing import audit
    from pumptwin.api.conversion import convert
    from pumptwin.api.demo import demo
    from pumptwin.api.fleets import fleet
    from pumptwin.api.forecasts import look_ahead
    from pumptwin.api.monitoring import calibrate, replay
    from pumptwin.api.plants import check, load, new, schema
    from pumptwin.api.service import emulate, listen, monitor
    from pumptwin.api.simulation import simulate
    from pumptwin.api.studies import compare, ensemble, optimize
else:  # Hidden from type checkers, which would otherwise accept any misspelt name.
    _CALLS = {
        "auditing": ("audit",),
        "conversion": ("convert",),
        "demo": ("demo",),
        "fleets": ("fleet",),
        "forecasts": ("look_ahead",),
        "monitoring": ("calibrate", "replay"),
        "plants": ("check", "load", "new", "schema"),
        "service": ("emulate", "listen", "monitor"),
        "simulation": ("simulate",),
        "studies": ("compare", "ensemble", "optimize"),
    }

    def __getattr__(name):
        if name in ("fit", "size", "users"):
            return import_module(f"pumptwin.api.{name}")
        for module, calls in _CALLS.items():
            if name in calls:
                return getattr(import_module(f"pumptwin.api.{module}"), name)
        raise AttributeError(f"module 'pumptwin' has no attribute {name!r}")

    def __dir__():
        return __all__
