"""The solver's entry from Python: one steady solve for each row of inputs."""

import math

from pumptwin.engine.jit import address_of, by_address, kernel
from pumptwin.engine.solver.layout import Arrays, Floats, Indices
from pumptwin.engine.solver.newton import solve
from pumptwin.engine.solver.tanks import mark_limits

# A level this close to a limit is on it.
_LEVEL_TOLERANCE_M = 1e-9


@kernel
def solve_rows(
    arrays: Arrays, inputs: Indices, rows: Floats, outputs: Indices, out: Floats
) -> tuple[int, int]:
    """Write each row to the slots `inputs`, solve, and read the slots `outputs` into `out`.

    Gives the number of rows that failed, whose results are NaN, and the address at which
    other kernels can call the solver.
    """
    net, failures = by_address(arrays), 0
    for r in range(len(rows)):
        for i in range(len(inputs)):
            net.values[inputs[i]] = rows[r, i]
        mark_limits(net, _LEVEL_TOLERANCE_M, _LEVEL_TOLERANCE_M, 0.0)
        solved = solve(net)
        failures += not solved
        for i in range(len(outputs)):
            out[r, i] = net.values[outputs[i]] if solved else math.nan
    return failures, address_of(solve, net)
