"""Where each number of a network lives.

All that can change is in one flat array, `values`, so that a state is saved by a copy and any
number has an address, its slot. The tables of `Arrays` are views of it. Everything is in SI.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]
Records = NDArray[Any]

# A link changes state only beyond these, so that rounding cannot make it flicker.
HEAD_MARGIN_M = 1e-6
FLOW_MARGIN_M3S = 1e-11
# A flow below this counts as none.
STILL_M3S = 1e-9
# A tank is at a limit from this close, and until it is the band away.
LIMIT_TOLERANCE_M = 1e-9
LIMIT_BAND_M = 1e-3
# Beyond this share of an unconfined aquifer's thickness, drawdown grows along its tangent.
DEWATERED = 0.9

# Rows of the node table. Node 0 is the ground: head zero, and the far end of every outlet.
GROUND = 0
(
    ELEVATION,
    DEMAND,
    DEMAND_FACTOR,
    INFLOW,
    INFLOW_FACTOR,
    EXTRA_DEMAND,
    DRAW,  # The fixed net outflow that the solve uses.
    SHARE,  # The part of it that is met: below 1 where the node is starved or cut off.
    STARVED,  # 1 where some water arrives, but too little to have a head.
    HOLDER,  # 1 + the valve that holds this head, or 0.
    STORE_AT,  # 1 + the store at this node, minus that behind a tank's gate, or 0.
    TRIAL_HEAD,
    HEAD,  # Results from here on. NaN where cut off.
    OUTFLOW,  # Demands, emitters, injection and leaks, less inflows.
    UNMET,
    LEAKED,
    NODE_ROWS,
) = range(17)

# Rows of the link table.
(
    FLOW,  # The only result.
    OPEN,
    AVAILABLE,  # 0 keeps it shut, whatever its controls do with OPEN.
    ONE_WAY,
    LOW,  # Bounds on the flow, as set.
    HIGH,
    FLOOR,  # Bounds on the flow in this solve, after closures and full or empty tanks.
    CEILING,
    STATE,
    DIRECTION,  # 1 or -1: the way that it may flow, while it hangs on a tank at a limit.
    START,  # A typical flow, from which Newton's method sets out.
    MINOR,  # C in a loss C Q^2, added to every law.
    EXTRA_LOSS,  # The same, for faults.
    FACTOR,  # Multiplies RESISTANCE.
    RESISTANCE,  # From here to YIELD, each law in `losses.py` gives the meaning.
    SCALE,
    SHAPE,
    OFFSET,
    VARIANT,
    LENGTH,
    BORE,
    CORE,
    YIELD,  # Above zero if the law may be concave, as those of mud are.
    BEND,  # 1 + a curve that turns the whole loss into this link's part of it; 0 for none.
    LOSS,  # Work space from here on.
    SLOPE,
    RESIDUAL,
    CONDUCTANCE,
    LAST_CHANGE,
    WANTED,  # A state during a review, and a head's correction before it.
    LINK_ROWS,
) = range(31)

# A link's flow follows its law, lies on a bound, or is whatever holds a node's head.
FREE, AT_FLOOR, AT_CEILING, HOLDING, SHUT = 0.0, 1.0, 2.0, 3.0, 4.0

# Laws.
HAZEN_WILLIAMS, DARCY, QUADRATIC, POWER, OUTLET, TABLE, PUMP, BREAKER, MUD, FLOAT, UNCONFINED = (
    range(11)
)
# What an outlet's flow counts as, in its VARIANT.
MEETS_DEMAND, DELIVERS, LEAKS = 0.0, 1.0, 2.0

# Rows of `ends`: a link's nodes, and its entry in the matrix.
FROM, TO, ENTRY = range(3)

# Rows of `at_store`, the results of reservoirs, tanks and wells.
LEVEL, NET_INFLOW, SPILL, STORE_ROWS = range(4)

# Rows of `at_pump`, the results of pumps.
(
    PUMPED,
    RUNNING,
    SPEED,
    GAIN,
    EFFICIENCY,
    HYDRAULIC_POWER,
    SHAFT_POWER,
    MOTOR_OUTPUT,
    ELECTRIC_POWER,
    COST_RATE,
    NPSH_REQUIRED,
    NPSH_MARGIN,
    SUCTION_HEAD,
    PUMP_ROWS,
) = range(14)

# Kinds of pump, and of valve.
POWER_CURVE, TABULATED, CONSTANT_POWER, PISTON = range(4)
THROTTLING, FLOW_CONTROL, REDUCING, SUSTAINING, BREAKING, FLOATING, RECYCLING = range(7)
NO_CURVE = -1


def records(whole: str, real: str) -> np.dtype[Any]:
    """A record of integers and floats, each as wide as a slot."""
    return np.dtype(
        [(n, "i8") for n in whole.split()] + [(n, "f8") for n in real.split()], align=True
    )


# A node whose head is floor + level + compliance * (net inflow - expected inflow).
# Wells come last, and take their heads from the aquifer.
# A well's water `table` is its level, `rise`, and a `share` of how far the store that it `follows`
# is above `usual`. Its drawdown goes with the fluid's viscosity over its own, unless that is zero.
# A tank's links `gates` and `gates` + 1 lead out and in, and have the valves from `gate_valves`.
# `volumes` is the curve of volume against level, and `levels` its inverse.
STORE = records(
    "node empty full spills volumes levels gates gate_valves follows",
    "floor level low high compliance expected previous least_response before_trial "
    "rise share usual table viscosity",
)

# `curve`, `efficiencies`, `powers` and `npshs` are rows of `curves`. The head is
# shutoff - drop Q^exponent; for constant power, drop / Q; for a piston, `shutoff` is the relief's.
# `powers` hold for a fluid whose weight per volume is `curve_weight`.
PUMP_RECORD = records(
    "link suction kind curve efficiencies powers npshs corrected passes stalled starved running",
    "on available speed trim head_factor check_valve shutoff drop exponent drag displacement "
    "efficiency motor_efficiency coupling power_limit npsh elevation price starving curve_weight",
)

# `setting` is a loss coefficient (NaN for `open_loss`), a flow or a pressure head, by kind.
# `velocity_head` is 1 / (2 g A^2), `node` the one whose head it may hold, above `datum`.
# `set_point` is the setting in this solve, times the `factor` of a pattern.
# A float `follows` a store: it is shut at the level `datum`, and open `band` below. `settled` is
# its flow at the end of the last step. A recycle `follows` a pump's link.
# `twin` marks the second of a crest's two weirs, and `gate` a tank's gate.
# `released`, `refused`, `remedy` and `shortfall` belong to `set_points.py`.
VALVE = records(
    "link kind node curve follows released refused lost tried twin gate",
    "active setting factor set_point position band settled datum open_loss velocity_head "
    "opening remedy shortfall",
)

# With `gates`, a tank at a limit passes on what it gets. `floating`: some part has no known head.
# `rounding` bounds the last step's error in a flow, and `unsure` says that this left a doubt.
SETTINGS = records(
    "iterations worst_link wells gates floating unsure",
    "head_tolerance flow_tolerance step linear gravity density viscosity atmosphere "
    "vapour_pressure yield_stress flow_index consistency residual rounding",
)

# Nodes joined by links that have never been bounded form a zone. Zones joined by free links form
# a part, whose facts are kept in its root zone. A floating part's heads count from `pinned`.
ZONE = records("root anchored pinned neighbours pumped", "demand supply entering rise imbalance")


class Factor(NamedTuple):
    """The symbolic factorisation of the nodal matrix, and room for its numbers."""

    node: Indices  # In the order of their elimination, which is that of the columns.
    position: Indices  # Each node's place in that order.
    start: Indices  # Each column's first entry.
    row: Indices  # Each entry's two nodes. A column's rows are in order of position.
    column: Indices
    target: Indices  # The entry that each update of a short column goes to.
    weights: Floats  # The entries, then each node's conductance to known heads.
    vectors: Floats  # Right-hand sides and solutions, by node.
    reach: Indices  # What the flows of the valves that hold a head reach; see `holding.py`.


class Topology(NamedTuple):
    """Who is joined to whom."""

    ends: Indices
    groups: Indices  # Runs of links with one law: law, first, stop.
    bounded: Indices  # How many links were ever bounded and how many zones; then those links.
    zone: Indices  # Per node. After them, per link: 1 if ever bounded.
    zones: Records
    tank_links: Indices  # Link, store, and 1 if it ends there.
    holds: Indices  # The valves that may hold a head.
    holding: Indices  # Room for those that do.
    dense: Floats  # Room for the system of their flows.


class Aquifer(NamedTuple):
    """The wells' step responses as sums of exponentials, and their history."""

    rates: Floats
    terms: Floats  # [rate, well, well]
    history: Floats  # [rate, well]: each flow, smoothed at each rate.
    response: Floats  # [well, well + 1]: the inverse response over this step, and the base heads.
    entries: Indices  # [well, well] in the matrix.


class Arrays(NamedTuple):
    """A network as the compiled code sees it."""

    values: Floats
    results: Floats  # From the nodes' HEAD to the links' FLOW.
    node: Floats
    at_store: Floats
    at_pump: Floats
    link: Floats
    stores: Records
    pumps: Records
    valves: Records
    settings: Records
    curves: Floats
    topology: Topology
    factor: Factor
    aquifer: Aquifer
