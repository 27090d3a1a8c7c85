"""The arrays of a run, as the compiled code sees them. Times are seconds from the start."""

from typing import NamedTuple

from pumptwin.engine.solver.layout import Arrays, Floats, Indices, Records, records

# Why `advance` returned.
REACHED, WOKEN, FINISHED, FAILED, STALLED = range(5)

# The first two and the last two are as in `stepping/policy.py`.
# `unsettled`: something has changed since the last solve. `row`: the next record.
# `stride`: the step that error control proposes. `last_step` is zero after a change, and
# `settled` is its time.
# `local` + time is the wall clock, in seconds from a Monday's midnight.
# `late` + time counts from the start of the plant's own run.
# `change`: when a pattern or a timed control next ends a step. `power` is the last step's.
# `steps` that nothing asked for have been taken since the time `counted`.
CLOCK = records(
    "adaptive rules_see_status unsettled row solver watches logged zone misses observed steps",
    "time end stride last_step settled local change power peak_power imposed counted "
    "hydraulic_step pattern_step pattern_start rule_step late flow_change level_error",
)

# Its knots and factors are first:stop. It is at time + shift, on the wall clock if `local`.
# `value` holds until `until`. `terminal` makes EPANET's stepping end a step there.
PATTERN = records("first stop local terminal", "period shift value until")

# A watch is `on` while its terms first:stop add up to `threshold`, and until `band` below that.
# `excess` is the last sum less the threshold, and `blank` what NaN counts as.
# `store` is the tank whose level it watches, or -1.
WATCH = records("roles on first stop store", "threshold band blank excess")
TERMINAL, LOGS, WAKES = 1, 2, 4  # Roles: a step ends at its crossing; it is logged; SimPy resumes.

# Rows of the log are (time, subject, index, state).
OF_WATCH, OF_PUMP, OF_VALVE, OF_NODE = range(4)
CUT_OFF, SHORT = 1, 2  # The bits of a node's state.

# What a control or a rule does. `pump` and `valve` are -1 for other links; NaN is no setting.
# A rule's setting counts as new beyond `slack`, which is negative if it gives only a status.
# `leader` is the rules' first action on the link; it notes the `winner` and its `priority`.
ACTION = records("link pump valve status leader winner", "setting slack priority")
CLOSE, OPEN, ACTIVATE = range(3)

# A control acts when sign * (level or head - threshold) >= 0, or when its clock reaches `due`.
CONTROL = records("trigger subject", "sign threshold due")
ON_LEVEL, ON_HEAD, AFTER, DAILY = range(4)

# Its clauses are first:stop, and its actions then:otherwise if they hold, else otherwise:end.
RULE = records("first stop then otherwise end", "priority")

# A test of what is measured, less `value`, against `slack`. An `alternative` follows an OR.
# `subject` is a slot or a store.
CLAUSE = records("link pump valve what subject relation alternative", "value slack")
RESULT, FLOW, STATUS, SETTING, TOTAL_DEMAND, FILL_TIME, DRAIN_TIME, TIME, CLOCK_TIME = range(9)
EQUAL, UNEQUAL, AT_LEAST, AT_MOST = range(4)

# A loop that sets its pumps' speed so that its terms add up to `target`.
REGULATOR = records("active first stop", "target tolerance low high speed slope")

# The value at `slot` grows by `scale` with each m3 that `link` passes. `value` is the last that
# was accepted, `flow` the link's then, and `mean` that over the step before.
COUNTER = records("link slot", "scale value flow mean")


class Patterns(NamedTuple):
    """Values that follow patterns: each slot is the sum of its bases times their patterns."""

    table: Records
    knots: Floats
    factors: Floats
    slots: Indices
    bases: Floats
    followed: Indices
    pumps: Indices  # Pump, and the pattern of its speed.
    zone: Floats  # When each offset of the wall clock ends, and the offset.


class Watches(NamedTuple):
    """Thresholds on results, and the loops that hold them."""

    table: Records
    terms: Floats  # Slot and weight.
    regulators: Records
    regulated: Floats  # Each pump's regulator, or -1.
    log: Floats
    states: Floats  # As last logged: pumps, then valves, then nodes.


class Accumulators(NamedTuple):
    """What is kept of the results."""

    times: Floats
    spans: Indices  # The slots recorded, as first and stop.
    rows: Floats
    mean: Floats  # Over the last step; this and the next three run along `Arrays.results`.
    total: Floats
    least: Floats
    most: Floats
    volumes: Floats  # Per store: the volume, the level that it gave, and a trial volume.
    through: Floats  # Per store: the sum of its links' flows.
    trends: Floats  # Per link: its flow at the start of the step, and its change in a second.
    changes: Floats  # For each step of the patterns, a row for `repeats.py`.


class RunState(NamedTuple):
    """A run in progress."""

    net: Arrays
    clock: Records
    patterns: Patterns
    controls: Records
    actions: Records  # The first of these belong to the controls, in order.
    rules: Records
    clauses: Records
    watches: Watches
    kept: Accumulators
    counters: Records
