"""What becomes of a fault that is over."""

from dataclasses import replace

import numpy as np

from pumptwin.telemetry.diagnosis.fault_set import UNEXPLAINED, FaultSet
from pumptwin.telemetry.diagnosis.faults import label
from pumptwin.telemetry.diagnosis.isolation import Isolation

MOST_JUMPS = 4
FORGOTTEN = 0.3
"""The blocks of a fault that has ended keep an error of this share of it."""


def retire(known: FaultSet, review: Isolation) -> list[tuple[float, ...]]:
    """Take the faults that are over out of the memory, and thin that.

    Gives the spans of the changes that came and went by themselves.
    """
    memory, now_s, edges = known.filter.memory, review.timeline.now_s, review.smoother.edges
    least, gaps_s, passed_s = known.conditions.least_alarms, [], []
    for fault in review.faults:
        course, own = fault.course, least[known.causes.place[fault.parameter]]
        if len(course.jumps_s) > MOST_JUMPS:  # The shortest spell is taken for a transient.
            k = int(np.diff(course.jumps_s).argmin())
            gaps_s.append(course.jumps_s[k : k + 2])
            fault.course = replace(course, jumps_s=course.jumps_s[:k] + course.jumps_s[k + 1 :])
        faded = abs(fault.size) < min(0.25 * own, fault.sigma, 0.25 * fault.scale)
        waited = now_s - course.changed_s >= known.annunciator.off_delay_s(fault, now_s)
        if not ((course.ended or faded) and waited) or known.book.active(fault.cause):
            continue
        errors, levels = review.errors(fault), review.levels[fault]
        for k in np.flatnonzero(np.abs(levels) > 1e-9 * fault.scale).tolist():
            block = memory.blocks[k]
            taken = block.slopes[:, fault.parameter] * levels[k]
            blur = np.column_stack([FORGOTTEN * taken, 3 * errors[edges[k] : edges[k + 1]]])
            memory.blocks[k] = replace(block, data=block.data - taken).blurred(blur)
        ended_s = course.changed_s if course.jumps_s else now_s
        if label(known.model, fault.parameter, levels.sum())[0] in ("sensor", UNEXPLAINED):
            passed_s.append((fault.began_s, ended_s))  # Any other may have been mended.
        if fault.again:
            known.annunciator.mended_s[known.model.parameters[fault.parameter].name] = ended_s
        known.faults.remove(fault)
    known.update_known()
    levels_by_mode = {k.parameter: review.levels[k] for k in review.faults if k in known.faults}
    memory.thin(known.pins_s(), levels_by_mode)
    for first_s, last_s in gaps_s:
        memory.forget(first_s, last_s)
    return [*gaps_s, *passed_s]
