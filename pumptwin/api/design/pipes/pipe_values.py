"""A pipe from a command's values, or from a plant with some of them changed."""

from typing import Any

from pydantic import ValidationError

from pumptwin.api.arguments import flag
from pumptwin.api.design.given import Given
from pumptwin.engine import wording
from pumptwin.engine.errors import InputError
from pumptwin.engine.laws.friction import LAWS
from pumptwin.engine.model.fittings import Fitting
from pumptwin.engine.model.links import Pipe

_LAWS = ("roughness", "hazen_williams", "friction_factor")
_NO_LAW = dict.fromkeys(("roughness_m", "hazen_williams", "manning", "friction_factor", "curve"))


def described_pipe(given: Given, base: Pipe | None = None) -> Pipe:
    """`base` with what was given in its place. What is still unknown is zero."""
    keys: dict[str, Any] = {
        "length_m": given.maybe("length", "m"),
        "diameter_m": given.maybe("diameter", "m"),
        "roughness_m": given.maybe("roughness", "m", least=0),
        "hazen_williams": given.maybe("hazen_williams", "-"),
        "friction_factor": given.maybe("friction_factor", "-"),
        "minor_loss": given.maybe("minor_loss", "-", least=0),
        "resistance_factor": given.maybe("resistance_factor", "-"),
        "friction": given.choice("friction", list(LAWS)) if given.has("friction") else None,
    }
    keys = {key: value for key, value in keys.items() if value is not None}
    laws = [flag(name) for name in _LAWS if given.has(name)]
    if len(laws) > 1:
        raise InputError(f"{wording.listed(laws, 'and')} are rival laws; keep one")
    if base is None:
        if "length_m" in keys and not laws:
            raise InputError('--roughness is missing; give it, such as "0.05 mm", or another law')
        base = Pipe.model_construct(from_="start", to="end", length_m=0.0, diameter_m=0.0)
    keys["fittings"] = (*base.fittings, *map(_fitting, given.several("fitting")))
    return base.model_copy(update=(_NO_LAW if laws else {}) | keys)


def check_geometry(pipe: Pipe) -> None:
    """Refuse a roughness or a fitting that the bore cannot hold."""
    faults = [
        f"--fitting {fitting.kind}: {key} {message}"
        for fitting in pipe.fittings
        for key, message in fitting.misfits(pipe.diameter_m)
    ]
    if (pipe.roughness_m or 0) >= pipe.diameter_m:
        faults.append("--roughness is no smaller than the bore; check the units of both")
    if faults:
        raise InputError(faults)


def _fitting(text: str) -> Fitting:
    """From "mitre, count=13, angle=30 deg": a kind, then keys as in a plant file."""
    keys = {}
    for part in filter(str.strip, text.split(",")):
        key, _, value = (each.strip() for each in part.rpartition("="))
        key = "loss_coefficient" if key.lower() == "k" else key.lower() or "kind"
        keys[key] = value.lower().replace(" ", "_").replace("-", "_") if key == "kind" else value
    try:
        return Fitting.model_validate(keys)
    except ValidationError as error:
        raise InputError(
            f"--fitting {wording.shown(text)}: {fault['loc'][0]}: "
            f"{fault['msg'].removeprefix('Value error, ')}; "
            'write it like "bend, count=2, angle=45 deg" or "butterfly_valve, k=9.3"'
            for fault in error.errors()
        ) from None
