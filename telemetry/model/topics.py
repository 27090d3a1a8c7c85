"""MQTT topic filters, and the topics of Sparkplug B."""

from collections import Counter
from collections.abc import Iterable

SPARKPLUG = "spBv1.0/"


def filter_problem(topic: str) -> str | None:
    """Why a broker would refuse this filter, if it would."""
    levels = topic.split("/")
    if not topic or not topic.isprintable() or len(topic.encode()) > 65535:
        return "must be printable text, not empty"
    if any(len(level) > 1 and ("+" in level or "#" in level) for level in levels):
        return 'has a wildcard inside a level; "+" and "#" stand alone between slashes'
    if "#" in levels[:-1]:
        return 'has "#" before its end; use "+" for one level'
    if topic.startswith(SPARKPLUG) and (len(levels) not in (4, 5) or "#" in levels):
        return 'must be "spBv1.0/GROUP/+/NODE" or "spBv1.0/GROUP/+/NODE/DEVICE"'
    return None


def covers(wide: str, narrow: str) -> bool:
    """Whether the filter `wide` takes all that the topic or filter `narrow` stands for.

    >>> covers("plant/#", "plant/+/flow"), covers("plant/+", "plant/#")
    (True, False)
    """
    if narrow.startswith("$") and wide[0] in "+#":
        return False
    theirs = narrow.split("/")
    ours = wide.split("/")
    for place, level in enumerate(ours):
        if level == "#":
            return True
        if place == len(theirs) or theirs[place] == "#" or level not in ("+", theirs[place]):
            return False
    return len(ours) == len(theirs)


def has_wildcard(topic: str) -> bool:
    """Whether it is a filter and no single topic."""
    return "+" in topic or "#" in topic


def any_message_type(topic: str) -> str:
    """A Sparkplug topic with a wildcard for its type, so that births and deaths match too."""
    levels = topic.split("/")
    return "/".join([*levels[:2], "+", *levels[3:]])


def subscriptions(topics: Iterable[str]) -> list[str]:
    """The fewest filters for these topics, as a broker may send a copy for each that matches.

    >>> subscriptions(["a/b", "a/+", "spBv1.0/G/DDATA/N/D"])
    ['a/+', 'spBv1.0/G/+/N/#']
    """
    filters = {
        "/".join([*any_message_type(topic).split("/")[:4], "#"])
        if topic.startswith(SPARKPLUG)
        else topic
        for topic in topics
    }
    return _fewest(filters)


def widened(filters: list[str], most: int) -> list[str]:
    """At most this many filters that take all that these do, if their first levels allow it.

    >>> widened(["a/b/1", "a/b/2", "a/c/1", "d"], 3)
    ['a/b/#', 'a/c/1', 'd']
    """
    depth = max((topic.count("/") for topic in filters), default=0)
    while len(filters) > most and depth:
        stems = Counter("/".join(f.split("/")[:depth]) for f in filters if f.count("/") >= depth)
        filters = _fewest({*filters, *(f"{stem}/#" for stem, count in stems.items() if count > 1)})
        depth -= 1
    return filters


def _fewest(filters: set[str]) -> list[str]:
    wild = [topic for topic in filters if has_wildcard(topic)]
    return sorted(f for f in filters if not any(w != f and covers(w, f) for w in wild))
