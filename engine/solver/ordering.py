"""Minimum-degree ordering and symbolic factorisation, done once per network."""

import numpy as np

from pumptwin.engine.jit import compiled, kernel
from pumptwin.engine.solver.elimination import SHORT_COLUMN, entry_of
from pumptwin.engine.solver.layout import Factor, Indices


def analyse(count: int, first: Indices, second: Indices) -> tuple[Factor, Indices]:
    """The factor of a matrix with these pairs of nodes joined, and each pair's entry in it.

    A pair that includes the ground gets its other node's conductance to known heads.
    """
    position, start = np.empty(count, np.uint32), np.empty(count + 1, np.uint32)
    room = 8 * len(first) + 8 * count
    while True:
        pool, row = np.empty(room, np.uint32), np.empty(room // 2, np.uint32)
        if _order(first, second, np.zeros((6, count), np.int64), pool, position, start, row):
            break
        room *= 6
    row = row[: start[-1]].copy()
    sizes = (start[1:] - start[:-1]).astype(np.int64)
    short = sizes[sizes <= SHORT_COLUMN]
    factor = Factor(
        position=position,
        node=np.empty_like(position),
        start=start,
        row=row,
        column=np.empty_like(row),
        target=np.empty(short @ (short - 1) // 2, np.uint32),
        weights=np.empty(len(row) + count),
        vectors=np.empty((2, count)),
        reach=np.zeros(3 + 2 * count + len(row), np.uint32),
    )
    entries = np.empty_like(first)
    _index(factor, first, second, entries)
    return factor, entries


@kernel
def _order(
    first: Indices,
    second: Indices,
    work: np.ndarray,
    pool: Indices,
    position: Indices,
    start: Indices,
    row: Indices,
) -> bool:
    """Eliminate the nodes in rounds; false if `pool` or `row` is too small.

    A round takes nodes of nearly the least degree that are not neighbours, so that the processor
    can overlap their arithmetic.
    """
    base, size, room, touched, waiting = work[0], work[1], work[2], work[4], work[5]
    count = len(position)
    for k in range(len(first)):
        room[first[k]] += 1
        room[second[k]] += 1
    used = 0
    for n in range(count):
        base[n], waiting[n] = used, n
        room[n] += 1
        used += room[n]
    for k in range(len(first)):
        a, b = np.int64(first[k]), np.int64(second[k])
        new = a != b and a != 0 and b != 0
        for e in range(base[a], base[a] + size[a] * new):
            new = new and pool[e] != b
        if new:
            pool[base[a] + size[a]], pool[base[b] + size[b]] = b, a
            size[a] += 1
            size[b] += 1
    done, filled, stamp, left, turn = 0, 0, 0, count, 0
    while left:
        least = count
        for i in range(left):
            least = min(least, size[waiting[i]])
        turn += 1
        # Leaves go first, as they cost least. Taking chains with them keeps the rounds few.
        for limit in (1, max(2, least + least // 8)):
            kept = 0
            for i in range(left):
                v = waiting[i]
                if size[v] > limit or touched[v] == turn:
                    waiting[kept] = v
                    kept += 1
                    continue
                if filled + size[v] > len(row):
                    return False
                position[v], start[done] = done, filled
                done += 1
                for e in range(base[v], base[v] + size[v]):
                    n = int(np.int64(pool[e]))
                    row[filled], touched[n] = n, turn
                    filled += 1
                    stamp += 1
                    used = _join(pool, work, n, v, stamp, used)
                    if used < 0:
                        return False
            left = kept
    start[count] = filled
    return True


@compiled
def _join(pool: Indices, work: np.ndarray, n: int, gone: int, stamp: int, used: int) -> int:
    """Replace `gone` by its neighbours among those of n. Gives how much of the pool is used."""
    base, size, room, mark = work[0], work[1], work[2], work[3]
    source, end = base[n], base[n]
    if size[n] + size[gone] - 2 > room[n]:
        base[n], room[n], end = used, 2 * (size[n] + size[gone]), used
        used += room[n]
        if used > len(pool):
            return -1
    mark[n] = stamp
    for e in range(source, source + size[n]):
        if pool[e] != gone:
            mark[pool[e]], pool[end] = stamp, pool[e]
            end += 1
    for e in range(base[gone], base[gone] + size[gone]):
        if mark[pool[e]] != stamp:
            pool[end] = pool[e]
            end += 1
    size[n] = end - base[n]
    return used


@kernel
def _index(factor: Factor, first: Indices, second: Indices, entries: Indices) -> None:
    """Sort each column, then find the entry of every update and of every pair."""
    position, start, row = factor.position, factor.start, factor.row
    for n in range(len(position)):
        k = position[n]
        factor.node[k] = n
        for e in range(start[k], start[k + 1]):
            other, at = row[e], np.int64(e)
            while at > start[k] and position[row[at - 1]] > position[other]:
                row[at] = row[at - 1]
                at -= 1
            row[at], factor.column[e] = other, n
    updates = 0
    for k in range(len(position)):
        if start[k + 1] - start[k] <= SHORT_COLUMN:
            for a in range(np.int64(start[k]), np.int64(start[k + 1])):
                at = np.int64(start[position[row[a]]])
                for b in range(a + 1, np.int64(start[k + 1])):
                    while row[at] != row[b]:
                        at += 1
                    factor.target[updates] = at
                    updates += 1
    for k in range(len(first)):
        if first[k] == second[k]:
            entries[k] = len(row)
        elif first[k] == 0 or second[k] == 0:
            entries[k] = len(row) + max(first[k], second[k])
        else:
            entries[k] = entry_of(position, start, row, first[k], second[k])
