"""Pipes with junctions along them, or with a profile.

A stretch with a profile is two links with a weir between them, whichever way it flows. The weir
stands at the crest. The first link loses what the start needs above the crest to clear all the
ground ahead, and the second the rest of the stretch's loss. What the weir takes besides is the
head that slack flow wastes.
"""

from pumptwin.engine.elements import pipe_links
from pumptwin.engine.elements.builder import Builder, Reading, typical_flow_m3s
from pumptwin.engine.elements.route import Stretch, stretches
from pumptwin.engine.model.links import Pipe
from pumptwin.engine.solver import layout as at

# At a typical flow. Some laws are flat at rest, and the first step over a crest needs a slope.
_WEIR_LOSS_M = 1e-3


def build(builder: Builder) -> None:
    for name in pipe_links.lines_of(builder):
        _add_line(builder, name, builder.plant.pipes[name])


def _add_line(builder: Builder, name: str, pipe: Pipe) -> None:
    shares: dict[int, float] = {}
    parts = stretches(builder.plant, name)
    highest = max(parts, key=lambda each: each.crest_m) if pipe.profile else None
    for index, stretch in enumerate(parts):
        first = builder.nodes[stretch.start]
        last = builder.arrival(stretch.end)
        share = float(stretch.posts_m[-1] - stretch.posts_m[0]) / (
            pipe.posts_m[1] - pipe.posts_m[0]
        )
        if pipe.profile is None:
            shares[pipe_links.add_piece(builder, pipe, share, first, last)] = share
            continue
        before, after = _add_crest(builder, stretch, typical_flow_m3s(pipe.diameter_m))
        if stretch is highest:
            builder.keep_full(before, stretch.crest_m)
        losses, lifts = stretch.lift()
        for ends, part in (((first, before), lifts), ((after, last), losses - lifts)):
            link = pipe_links.add_piece(builder, pipe, share, *ends)
            bend = builder.curve(losses.tolist(), part.tolist())
            builder.cells.append((("link", at.BEND, link), bend + 1.0))
            shares[link] = share
        builder.readings |= {
            (name, f"start_{index}"): _heads({first: 1.0}),
            (name, f"end_{index}"): _heads({last: 1.0}),
            (name, f"full_loss_{index}"): _heads({first: 1, before: -1, after: 1, last: -1}),
        }
    builder.links[name] = inlet = min(shares)
    builder.cells += [
        (("link", at.ONE_WAY, inlet), pipe.check_valve),
        (("link", at.OPEN, inlet), pipe.status == "open"),
    ]
    builder.setters |= {
        (name, "extra_loss"): [(("link", at.EXTRA_LOSS, k), w, 0.0) for k, w in shares.items()],
        (name, "resistance_factor"): [(("link", at.FACTOR, k), 1.0, 0.0) for k in shares],
    }
    builder.readings[name, "loss"] = _heads({builder.nodes[pipe.from_]: 1.0, last: -1.0})


def _add_crest(builder: Builder, stretch: Stretch, start_m3s: float) -> tuple[int, int]:
    """Two nodes, with a weir each way between them. The solver keeps one of those shut."""
    crest_m = stretch.crest_m
    before, after = builder.node(crest_m), builder.node(crest_m)
    ahead = builder.weir(before, after, crest_m, start_m3s)
    back = builder.weir(after, before, crest_m, start_m3s)
    builder.cells += [(("link", at.SCALE, k), _WEIR_LOSS_M / start_m3s) for k in (ahead, back)]
    builder.records["valves"][-1]["twin"] = 1
    builder.cells.append((("link", at.OPEN, back), 0.0))
    return before, after


def _heads(signs: dict[int, float]) -> Reading:
    return Reading([(("node", at.HEAD, node), float(sign)) for node, sign in signs.items()])
