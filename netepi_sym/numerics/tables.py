"""Results as CSV."""

import csv
import io
import numbers
from collections.abc import Iterable, Mapping
from typing import Any


def cell(value: Any) -> str:
    """A number to ten digits, or text that no spreadsheet reads as a formula."""
    if isinstance(value, numbers.Real):
        return f"{value + 0:.10g}"
    text = str(value)
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """A header row, and a row for each position in the columns."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    return stream.getvalue()
