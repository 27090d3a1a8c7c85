"""The rows of a table through pandas' parser, in chunks that bound the memory used."""

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any, cast

import pandas as pd

from pumptwin.engine.errors import InputError
from pumptwin.engine.tables import numbers
from pumptwin.engine.tables.layout import Layout

_CHUNK_CELLS = 500_000


def chunks(
    label: str, data: bytes, layout: Layout, numeric: set[int], mark: str | None
) -> Iterator[pd.DataFrame]:
    """The rows, some at a time. Columns are text, except the `numeric` that hold only numbers."""
    width = len(layout.columns) + 1  # one more, to catch a row with a cell too many
    missing = [case(w) for w in numbers.MISSING for case in (str, str.lower, str.upper)]
    file = io.BytesIO(data)
    file.seek(layout.offset)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.ParserWarning)
            yield from pd.read_csv(
                file,
                sep=layout.separator,
                names=range(width),
                index_col=False,
                dtype={p: object for p in range(width) if p not in numeric},
                na_values=cast(Any, dict.fromkeys(numeric, missing)),
                keep_default_na=False,
                decimal=mark or ".",
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=max(_CHUNK_CELLS // width, 1),
            )
    except pd.errors.EmptyDataError:
        return
    except pd.errors.ParserError as error:
        found = re.search(r"(?:line|row) (\d+)", str(error))
        line = layout.first_line + (int(found[1]) if found else 0)
        if "EOF inside string" in str(error):
            raise InputError(f"{label}, line {line}: a quote is never closed") from None
        raise too_wide(label, line - 1) from None


def too_wide(label: str, line: int) -> InputError:
    """The error for a row with a cell too many."""
    return InputError(
        f"{label}, line {line}: has more cells than the header has names; "
        "name the column, or quote the cells that hold the separator"
    )
