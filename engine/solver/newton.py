"""The steady solve: Newton's method, inside a search for states that meet their conditions."""

import math

from pumptwin.engine.jit import compiled
from pumptwin.engine.solver import layout as at
from pumptwin.engine.solver.boundaries import prepare, report_nodes
from pumptwin.engine.solver.crests import turn_crests
from pumptwin.engine.solver.elimination import backward, factorise
from pumptwin.engine.solver.holding import balance_valves
from pumptwin.engine.solver.layout import STILL_M3S, Arrays
from pumptwin.engine.solver.linear import apply_corrections, assemble, linearise
from pumptwin.engine.solver.losses import evaluate
from pumptwin.engine.solver.pumping import report_pumps, stall_pumps, starve_pumps
from pumptwin.engine.solver.set_points import note_lost, release_valves, restore_set_points
from pumptwin.engine.solver.states import follow_bounds, note_holders, review
from pumptwin.engine.solver.tanks import forget_directions, turn_tank_links
from pumptwin.engine.solver.wells import respond
from pumptwin.engine.solver.zones import balance_parts, find_parts, report_heads, update_zones

MAX_ITERATIONS = 2000
# States follow every iteration at first, then only converged solutions, and at last at random.
_EAGER_ITERATIONS = 8
_ORDERLY_ROUNDS = 8
_ABSURD_M3S = 1e3


@compiled
def solve(net: Arrays) -> bool:
    """Solve from the present heads and flows. If false, the settings name the worst link."""
    for p in range(len(net.pumps)):
        net.pumps[p]["stalled"] = net.pumps[p]["starved"] = 0
    restore_set_points(net)
    if net.settings[0]["wells"]:
        respond(net)
    forget_directions(net)
    fresh = False
    for rounds in range(40 + 4 * (len(net.valves) + len(net.pumps) + len(net.topology.tank_links))):
        _begin(net)
        seed = rounds * (rounds > _ORDERLY_ROUNDS)
        if not _iterate(net, _EAGER_ITERATIONS * (not fresh)):
            _forget(net)
            if fresh:
                return False
            fresh = True
        elif not (turn_tank_links(net, seed) or stall_pumps(net) or release_valves(net)):
            note_lost(net)
            report_heads(net)
            report_pumps(net)
            if not (turn_crests(net) or starve_pumps(net)):
                report_nodes(net)
                return True
    net.settings[0]["residual"] = 0.0
    return False


@compiled
def _forget(net: Arrays) -> None:
    """Drop a failed solve's heads, flows and states, which would spoil the next."""
    link = net.link
    for k in range(link.shape[1]):
        link[at.FLOW, k], link[at.STATE, k] = link[at.START, k], at.FREE
    for n in range(net.node.shape[1]):
        net.node[at.TRIAL_HEAD, n] = 0.0


@compiled
def _rein_in(net: Arrays) -> None:
    """Drop the absurd flows of wrong states, such as those through no loss between two heads."""
    link = net.link
    for k in range(link.shape[1]):
        absurd = abs(link[at.FLOW, k]) > _ABSURD_M3S
        link[at.FLOW, k] = link[at.START, k] if absurd else link[at.FLOW, k]


@compiled
def _begin(net: Arrays) -> None:
    node, wells = net.node, net.settings[0]["wells"]
    prepare(net)
    update_zones(net)
    for s in range(len(net.stores)):
        store, i = net.stores[s], s - (len(net.stores) - wells)
        if i < 0:
            node[at.TRIAL_HEAD, store["node"]] = store["floor"] + store["level"]
        elif net.settings[0]["step"] == 0.0:
            node[at.TRIAL_HEAD, store["node"]] = net.aquifer.response[i, wells]
    follow_bounds(net)


@compiled
def _iterate(net: Arrays, eager: int) -> bool:
    settings = net.settings[0]
    changed, conserved, reviewed = True, False, False
    calm, rounds, last, total = 0, 0, math.inf, 0.0
    settings["floating"] = 0
    for iteration in range(MAX_ITERATIONS):
        if changed:
            note_holders(net)
            if iteration:
                _rein_in(net)
            settings["rounding"] = 0.0
            floated, settings["floating"] = settings["floating"], find_parts(net, False)
            if floated or settings["floating"]:
                balance_parts(net)
            changed, conserved, calm = False, False, 0
        evaluate(net, iteration == 0)
        missing, change, total = linearise(net)
        if not total < math.inf:
            break
        converged = missing == 0 and change <= settings["flow_tolerance"] * total + STILL_M3S
        if conserved and converged:
            rounds += 1
            changed = not reviewed and review(net, rounds * (rounds > _ORDERLY_ROUNDS))
            if not changed and not settings["unsure"]:
                return True
            conserved = False
            continue
        # A kink in a law can make Newton's method circle; half a step lands inside the circle.
        share = 0.5 if calm > 6 and conserved and change > 0.9 * last else 1.0
        calm, last = calm + 1, change
        assemble(net)
        factorise(net.factor, net.factor.vectors[0])
        settings["iterations"] += 1
        changed = not balance_valves(net)
        if not changed:
            backward(net.factor, net.factor.vectors[0])
            conserved = apply_corrections(net, share)
            if settings["floating"]:
                conserved &= balance_parts(net)
            # Wrong states may have no solution that Newton's method can find.
            reviewed = iteration < eager or calm % 40 == 0
            changed = reviewed and review(net, 0)
    settings["residual"] = 0.0
    if calm > 20 or not total < math.inf:
        _blame(net)
    return False


@compiled
def _blame(net: Arrays) -> None:
    """Name the first link with no finite loss, or else the one that loses most.

    An absurd loss spoils the heads all around it, so the link that misses its law most is often
    a sound one.
    """
    settings, link = net.settings[0], net.link
    for k in range(link.shape[1]):
        loss_m = (
            link[at.LOSS, k] + (link[at.MINOR, k] + link[at.EXTRA_LOSS, k]) * link[at.FLOW, k] ** 2
        )
        missing = not abs(link[at.RESIDUAL, k]) <= settings["head_tolerance"]
        worse = not abs(loss_m) <= settings["residual"] and not math.isnan(settings["residual"])
        if missing and worse:
            settings["worst_link"], settings["residual"] = k, abs(loss_m)
