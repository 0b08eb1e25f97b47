"""Results as CSV."""

import csv
import io
import numbers
import re
from collections.abc import Iterable, Mapping

# A spreadsheet set to another separator starts a new cell after a semicolon or a tab.
_FORMULA = re.compile(r"""(^|[;\t\n])(?=[\s"]*[=+@＝＋＠－-])""")


def cell(value: object) -> str:
    """A number to ten digits, or text that no spreadsheet reads as a formula."""
    if isinstance(value, numbers.Real):
        return f"{value + 0:.10g}"
    return _FORMULA.sub(r"\1'", re.sub("\r\n?", "\n", str(value)))


def csv_text(columns: Mapping[str, Iterable[object]]) -> str:
    """A header row, and a row for each position in the columns."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
    return stream.getvalue()
