"""What the sections of a run's report share."""

from collections.abc import Mapping
from typing import cast

import pandas as pd

from pumptwin.report import figures
from pumptwin.report.display import Display, cost_title
from pumptwin.report.page import Page
from pumptwin.sim.results import Run
from pumptwin.telemetry.model.plant import Plant

MOST = 8
"""Lines in a figure, and figures of a kind: there are as many colours."""


class Sheet:
    """A page while a run is written on it."""

    def __init__(self, page: Page, run: Run) -> None:
        self.page, self.run = page, run
        self.plant = cast(Plant, run.plant)
        self.display = Display(self.plant)
        self.timed = bool(run.summary["duration_s"])
        self.cost_title = cost_title(self.plant)

    def lines(
        self,
        table_si: pd.DataFrame,
        words: str,
        quantity: str,
        caption: str,
        *,
        limits_si: Mapping[str, float | None] | None = None,
        half: bool = False,
    ) -> None:
        """A figure of a table's columns in the plant's own units, with the limits that are set."""
        of = self.display.of
        limits = {k: of(quantity, v) for k, v in (limits_si or {}).items() if v is not None}
        figure = figures.lines(
            of(quantity, table_si), self.display.title(words, quantity), limits=limits
        )
        if table_si.shape[1] == 1:
            figure["layout"] |= {"showlegend": False, "height": 220}
        self.page.figure(figure, caption, half=half)


def least(scores: "pd.Series[float]", most: int = MOST) -> list[str]:
    """The names with the lowest scores, in their own order."""
    chosen = set(scores.dropna().nsmallest(most).index)
    return [name for name in scores.index if name in chosen]


def among(count: int, total: int, which: str) -> str:
    """A remark that only some elements are shown; empty if all are."""
    return f"The {count} of {total:,} {which}." if count < total else ""
