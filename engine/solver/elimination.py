"""Numeric LDL factorisation of the nodal matrix, without subtraction.

The matrix is kept as conductances: between nodes, and from each node to known heads. A pivot is
then a sum of positive terms (Grassmann, Taksar and Heyman, 1985), so a shut valve beside a wide
pipe costs no accuracy, however far apart their conductances are.
"""

import numpy as np

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver.layout import Factor, Floats, Indices

# Longer columns search for their entries; a list of them would grow with the cube of a mesh.
SHORT_COLUMN = 48


@compiled
def factorise(factor: Factor, x: Floats) -> None:
    """Turn the entries into multipliers, and the conductances to known heads into 1 / pivot.

    On the way it does the first half of a solve of `x`, in place. Most columns
    have three entries or fewer, and take half the time when written out.
    """
    start, row, target = factor.start, factor.row, factor.target
    weight, known = factor.weights, factor.weights[len(row) :]
    one, two = np.uint64(1), np.uint64(2)  # Unsigned indices need no check for wrapping round.
    update = stop = np.uint64(0)
    for place in range(len(known)):
        k, first, stop = factor.node[place], stop, np.uint64(start[place + 1])
        own, given, size = known[k], x[k], stop - first
        if size == two:
            near, far = weight[first], weight[first + one]
            known[k] = inverse = 1.0 / (own + near + far)
            weight[first], weight[first + one] = near * inverse, far * inverse
            weight[target[update]] += near * inverse * far
            _pass_on(known, x, row[first], near * inverse, own, given)
            _pass_on(known, x, row[first + one], far * inverse, own, given)
            update += one
        elif size == one:
            near = weight[first]
            known[k] = inverse = 1.0 / (own + near)
            weight[first] = near * inverse
            _pass_on(known, x, row[first], near * inverse, own, given)
        elif size == one + two:
            near, middle, far = weight[first], weight[first + one], weight[first + two]
            known[k] = inverse = 1.0 / (own + near + middle + far)
            weight[first], weight[first + one] = near * inverse, middle * inverse
            weight[first + two] = far * inverse
            weight[target[update]] += near * inverse * middle
            weight[target[update + one]] += near * inverse * far
            weight[target[update + two]] += middle * inverse * far
            _pass_on(known, x, row[first], near * inverse, own, given)
            _pass_on(known, x, row[first + one], middle * inverse, own, given)
            _pass_on(known, x, row[first + two], far * inverse, own, given)
            update += size
        else:
            pivot = own
            for a in range(first, stop):
                pivot += weight[a]
            known[k] = inverse = 1.0 / pivot
            for a in range(first, stop):
                weight[a] = share = weight[a] * inverse
                _pass_on(known, x, row[a], share, own, given)
                if size <= np.uint64(SHORT_COLUMN):
                    for b in range(a + one, stop):
                        weight[target[update]] += share * weight[b]
                        update += one
                else:
                    at = np.uint64(start[factor.position[row[a]]])
                    for b in range(a + one, stop):
                        while row[at] != row[b]:
                            at += one
                        weight[at] += share * weight[b]


@compiled
def _pass_on(known: Floats, x: Floats, to: int, share: float, own: float, given: float) -> None:
    """Give a neighbour its share of a node's conductance to known heads, and of its imbalance."""
    known[np.uint64(to)] += share * own
    x[np.uint64(to)] += share * given


@compiled
def backward(factor: Factor, x: Floats) -> None:
    """The second half of that solve."""
    row, column, weight = factor.row, factor.column, factor.weights
    inverse = weight[len(row) :]
    for k in range(len(x)):
        x[k] *= inverse[k]
    for back in range(len(row)):
        at = np.uint64(len(row) - 1 - back)
        x[column[at]] += weight[at] * x[row[at]]


@compiled
def forward_along(factor: Factor, entries: Indices, x: Floats) -> None:
    """The first half, for a vector that is zero outside some rows and those that they update."""
    for e in entries:
        x[factor.row[e]] += factor.weights[e] * x[factor.column[e]]


@compiled
def backward_along(factor: Factor, rows: Indices, entries: Indices, x: Floats) -> None:
    """As `backward`, but only for those rows."""
    inverse = factor.weights[len(factor.row) :]
    for k in rows:
        x[k] *= inverse[k]
    for back in range(len(entries)):
        e = entries[len(entries) - 1 - back]
        x[factor.column[e]] += factor.weights[e] * x[factor.row[e]]


@compiled
def entry_of(position: Indices, start: Indices, row: Indices, first: int, second: int) -> int:
    """The entry that joins two nodes, which must have one."""
    ahead = position[first] < position[second]
    at = int(np.int64(start[position[first if ahead else second]]))
    while row[at] != (second if ahead else first):
        at += 1
    return at
