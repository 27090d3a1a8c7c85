"""Links that carry mud: pipes, and the bores and annuli of a well being drilled."""

from pumptwin.engine.elements.builder import Builder, Following
from pumptwin.engine.laws import drilling
from pumptwin.engine.solver import layout as at

# Stands for no bound on a length; the solver multiplies some by zero, so it must be finite.
FAR_M = 1e9


def duct_rows(
    builder: Builder, law: str, *, length_m: float, outer_m: float, inner_m: float, rough_m: float
) -> dict[int, float]:
    """The rows of a link whose law is MUD."""
    from pumptwin.engine.laws import friction

    rows = {at.LENGTH: length_m, at.SCALE: FAR_M, at.OFFSET: FAR_M}
    if law != "handbook":
        rows |= {at.BORE: outer_m, at.CORE: inner_m, at.SHAPE: rough_m}
        return rows | {at.VARIANT: friction.LAWS[law], at.YIELD: 1.0}
    fluid = builder.fluid
    gradient = drilling.handbook_gradient(
        outer_m=outer_m,
        inner_m=inner_m,
        density_kgm3=fluid.density_kgm3,
        viscosity_pas=fluid.viscosity_pas,
    )
    resistance = gradient / fluid.weight_nm3
    return rows | {at.VARIANT: -1, at.RESISTANCE: resistance, at.SHAPE: drilling.HANDBOOK_EXPONENT}


def follow_fluid(builder: Builder) -> None:
    """The handbook's loss of head goes with the fifth root of the kinematic viscosity."""
    for law, first, stop in builder.groups:
        links = range(first, stop) if law == at.MUD else ()
        builder.following += [Following(("link", at.RESISTANCE, k), 0.0, -0.2, 0.2) for k in links]
