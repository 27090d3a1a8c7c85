"""Tanks and wells in a run's report."""

import pandas as pd

from pumptwin.report.display import common_drawdown_limit_m, drawdown_limits_m, level_limits_m
from pumptwin.report.run.sheet import Sheet, among, least


def levels(sheet: Sheet) -> None:
    """A figure for each tank, between its limits."""
    tanks, table = sheet.plant.tanks, sheet.run.level_m
    if not tanks:
        return
    ranges = pd.DataFrame(sheet.run.summary["tanks"]).T.astype(float)
    tops = pd.Series({name: tank.max_level_m for name, tank in tanks.items()})
    floors = pd.Series({name: tank.min_level_m for name, tank in tanks.items()})
    names = least((ranges["min_level_m"] - floors) / (tops - floors).clip(lower=1e-9))
    sheet.page.section("Levels", among(len(names), len(tanks), "tanks that come nearest to empty"))
    for name in names:
        limits = level_limits_m(tanks[name])
        sheet.lines(table[[name]], "Level", "level", name, limits_si=limits, half=len(names) > 1)
    words = {"start": "At the start", "min": "Lowest", "max": "Highest", "end": "At the end"}
    titles = {f"{key}_level_m": sheet.display.title(text, "level") for key, text in words.items()}
    shown = sheet.display.of("level", ranges[list(titles)]).round(2)
    sheet.page.table(shown.rename(columns=titles).rename_axis("Tank"))


def drawdowns(sheet: Sheet) -> None:
    """The wells that are drawn down most, and each well against its limit."""
    wells, table = sheet.plant.wells, sheet.run.drawdown_m
    if not wells:
        return
    names = least(-table.max())
    sheet.page.section("Drawdown", among(len(names), len(wells), "wells that are drawn down most"))
    common = common_drawdown_limit_m(sheet.plant)
    sheet.lines(table[names], "Drawdown", "drawdown", "", limits_si=common)
    columns = {
        "Greatest": {name: sheet.run.summary["wells"][name]["max_drawdown_m"] for name in wells},
        "At the end": table.iloc[-1],
        "Limit": drawdown_limits_m(sheet.plant),
    }
    shown = sheet.display.of(
        "drawdown", pd.DataFrame(columns, dtype=float).dropna(axis=1, how="all")
    )
    titled = shown.round(2).rename(columns=lambda words: sheet.display.title(words, "drawdown"))
    sheet.page.table(titled.rename_axis("Well"))


def permits(sheet: Sheet) -> None:
    """What was taken under each abstraction permit, beside what it allows."""
    rows = {
        name: {
            "Taken (m³)": taken["volume_m3"],
            "Most in a day (m³)": taken["most_per_day_m3"],
            "Allowed in a day (m³)": sheet.plant.permits[name].per_day_m3,
            "In a year at this rate (m³)": taken["per_year_m3"],
            "Allowed in a year (m³)": sheet.plant.permits[name].per_year_m3,
        }
        for name, taken in sheet.run.summary["permits"].items()
    }
    if rows:
        sheet.page.section("Abstraction permits")
        table = pd.DataFrame(rows, dtype=float).T.dropna(axis=1, how="all")
        sheet.page.table(table.round().rename_axis("Permit"))
