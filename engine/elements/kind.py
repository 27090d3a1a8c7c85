"""The records with which a kind of element declares itself. `plant.py` registers the kinds."""

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, Literal, NamedTuple, Protocol

from pumptwin.engine.elements.builder import Builder, Plant

Address = tuple[str, str, int | str]
"""The builder's index of ids, a table of the solver's arrays, and a row or field of that."""
Keys = dict[str, Any]
"""Some keys of a table, as a plant file has them."""


class Quantity(NamedTuple):
    """A result that an element has, such as its pressure."""

    name: str
    unit: str
    """Its SI unit."""
    stored: tuple[Address, ...] = ()
    """Where the solver keeps it, in the order tried, unless `build` gives a reading."""
    family: Literal["", "flow", "pressure", "head", "power", "fraction"] = ""
    """Quantities of one family are shown, and are guessed to be written, in the same units."""
    accuracy: tuple[float, float] | None = None
    """A sensor's by default, in SI and as a share of the reading. None: no sensor measures it."""
    credible: tuple[float, float] = (-1e12, 1e12)
    """A reading outside this range is an instrument's failure."""
    commanded: bool = False
    """It is set rather than measured, and so may stand still for ever."""
    public: bool = True
    """Whether a plant file may name it."""


class Setting(NamedTuple):
    """A value of an element that may change between solves."""

    name: str
    unit: str = "-"
    """Its SI unit."""
    stored: tuple[Address, ...] = ()
    """Where the solver keeps it, in the order tried, unless `build` gives a setter."""
    least: float = 0.0
    most: float = inf
    public: bool = True
    """Whether events and controllers may set it."""
    least_estimate: float = -inf
    """The monitor keeps it above this. Most estimates are free, so that their errors average."""
    missing_sd: float = 0.0
    """How far it may be from its last value while its sensor is silent; zero for 30 % of it."""
    carried: bool = False
    """Whether it holds measured state or a known fault, which the look-ahead starts from."""
    grows: bool = False
    """Whether the run itself changes it. An event then sets it once, and does not hold it."""


class Limit(NamedTuple):
    """An event while the weighted sum of some quantities is at `threshold` or above.

    It is cleared `band` below that. If it `cuts`, a step ends exactly there.
    """

    element: str
    event: str
    detail: str
    weights: dict[str, float]
    threshold: float
    band: float
    cuts: bool = False
    by_weight: bool = False
    """Whether its heads stand for pressures, and so count for more in a denser fluid."""


class Monitored(Protocol):
    """What the monitor knows of one element, for the choice of its parameters."""

    plant: Plant

    def typical_flow_m3s(self) -> float:
        """Through a link, or through all the links of a node."""

    def design(self, setting: str) -> float:
        """A setting's value in the plant file."""

    def measured(self, *quantities: str) -> bool:
        """Whether a sensor measures one of these, of this element alone."""

    def imposed(self, setting: str) -> bool:
        """Whether a sensor gives this setting."""

    def controlled(self) -> bool:
        """Whether a control or a rule changes its setting."""

    def metered(self) -> bool:
        """Whether a meter shows all that a node takes."""


class Parameter(NamedTuple):
    """One way in which an element may differ from its file. Sizes are in its own unit."""

    name: str
    """Stored in baselines and the monitor's state, so it cannot change."""
    moves: Mapping[str, float]
    """The change of each setting per unit."""
    step: float = 0.01
    """For finite differences; zero for C in a loss C Q^2, whose step follows the flow."""
    noise_sd: float = 0.0
    """From step to step."""
    drift_sd: float = 0.0
    """Over days."""
    prior: float = 0.0
    """Before calibration. With this, the kind needs a coefficient of the same name."""
    alarm: str = ""
    """The kind of alarm that it raises. With this, the kind needs a fault of the same name."""
    log_odds: float = 0.0
    """The squared evidence that it must have in hand to come first among equals."""
    prior_scale: float = 1.0
    """A size beyond which it is hard to believe."""
    power_gain: float = 0.0
    """The relative change of the element's measured power, beyond what `moves` gives."""
    rare: tuple[float, float] | None = None
    """In place of `prior`, for what is mostly just as designed: the chance that it is not, and
    its standard deviation then. Only calibration looks for it."""


class Unknown(NamedTuple):
    """A setting that may take any likely value and keep it, so that each step estimates it."""

    name: str
    moves: Mapping[str, float]
    sd: float
    metered: bool = False
    """Whether the node's own meter is to be matched exactly."""


class Coefficient(NamedTuple):
    """How calibration shows a fitted parameter, and writes it to the plant file."""

    label: str
    keys: Callable[[Plant, Any, float], Keys]
    """From the element and its change, the new keys. A `curve` may be given as its table."""
    unit: str | None = None
    """That of a change that is added. With none it is a factor, fitted by its logarithm."""
    scale: Callable[[Plant, Any], float] = lambda plant, element: 1.0
    """The change, or its logarithm, per unit of the parameter."""
    least: Callable[[Plant, Any], float] = lambda plant, element: -inf
    """The least size of its parameter."""
    most: Callable[[Plant, Any], float] = lambda plant, element: inf
    patterned: bool = False
    """Whether the element's `pattern` multiplies the key."""


class FaultKind(NamedTuple):
    """A fault in an operator's words. `{}` stands for the element's id."""

    name: str
    """What it is called among other possible causes."""
    check: str
    """What to do to settle it."""
    size: Literal["loss", "share", "flow", "head", "reading", "none"]
    """Its parameter is C in a loss C Q^2, a share, a flow, a head or a reading; or none."""
    says: str | Callable[[Any], str]
    """The alarm's sentence, or a function of the element. It may have `{size}`, `{share}` of the
    healthy loss, and `{more}`, `{less}` or `{high}`, which turn round for a negative size."""
    reads: tuple[str, ...] = ()
    """The quantities of the flow that it acts on and of the head across it, if it wastes energy."""
    outright: str = ""
    """The all-or-nothing fault of which it is the partial form."""


class LossCurve(NamedTuple):
    """What `convert` writes for a link that EPANET lacks: a general purpose valve."""

    points: list[tuple[float, float]]
    """Flows and losses, in SI."""
    note: str
    """Tells the user what is lost."""
    keys: str
    """Those that the curve accounts for. Any other that is set is listed as left out."""


class Symbol(NamedTuple):
    """An element on the schematic, drawn around the origin with flow to the right."""

    paths: tuple[tuple[str, str], ...]
    """Pairs of a class in `look.css` and the data of an SVG path."""
    reach: int
    """Half its size."""
    rank: int
    """The label of a higher rank is placed first."""
    turns: bool = False
    """Whether it turns with its link."""


class ElementKind(NamedTuple):
    """All that the rest of pumptwin knows of a kind of element. Its keys are its table's."""

    side: Literal["node", "link"]
    build: Callable[[Builder], None]
    """Adds the primitive nodes and links of all the plant's elements of this kind."""
    quantities: tuple[Quantity, ...]
    settings: tuple[Setting, ...]
    events: Mapping[str, str]
    """The kinds of event that it takes, each with the setting changed if not that event's usual."""
    limits: Callable[[Plant], Iterable[Limit]]
    parameters: Callable[[Any, Monitored], Iterable[Parameter | Unknown]]
    """Of one element. A fault `loss` or `leak` brings a parameter of its own besides."""
    coefficients: Mapping[str, Coefficient]
    faults: Mapping[str, FaultKind]
    in_epanet: Literal["own writer"] | Callable[[Plant, Any], LossCurve]
    """An own writer is one of `WRITERS`, in `files/inp/writing/network.py`."""
    symbol: Symbol
    build_order: int = 100
    """Nodes come before the links that need their elevations, and wells after other stores."""
    warnings: tuple[str, ...] = ()
    """The events of its limits that a run's verdict does not know, to be listed as warnings."""
    inputs: Callable[[Any], Mapping[str, str]] = lambda element: {}
    """The quantities whose sensors the monitor imposes, and the setting that each gives."""
    alarm_limits: Callable[[Plant, Any], Mapping[str, tuple[float | None, float | None]]] = (
        lambda plant, element: {}
    )
    """By quantity, the low and high limit in SI for a sensor that has none of its own."""
    no_effect: Callable[[Any, Any, str], str] = lambda element, event, setting: ""
    """Why an event would change nothing by this setting, and the remedy; empty if it would."""
