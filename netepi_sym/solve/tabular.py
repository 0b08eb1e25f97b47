"""What every result with rows and columns can do: pandas, CSV and a notebook's table."""

import html
import os
from collections.abc import Sequence
from typing import Any

from netepi_sym import files
from netepi_sym.equality import ByValue
from netepi_sym.errors import optional
from netepi_sym.solve.csv_text import csv_text
from netepi_sym.terminal import printable

_ENDS = 5
"""The rows that are shown at each end of a long table."""


class Tabular(ByValue):
    """A result that is a table. A subclass supplies `_columns`, and equal tables are equal results."""

    def _columns(self) -> dict[str, Any]:
        """Columns of equal length, by heading. The first says which row is which."""
        raise NotImplementedError

    def _content(self) -> object:
        return self._columns()

    def __str__(self) -> str:
        return printable(repr(self))

    def to_pandas(self) -> Any:
        """A DataFrame, indexed by the first column."""
        columns = self._columns()
        return optional("pandas", "all").DataFrame(columns).set_index(next(iter(columns)))

    def to_csv(self, path: str | os.PathLike[str] | None = None, *, force: bool = False) -> str:
        """The table as CSV text, also written to `path` if one is given. `force` replaces a file."""
        text = csv_text(self._columns())
        if path is not None:
            files.write(path, text, force=force)
        return text

    def _repr_html_(self) -> str:
        columns = self._columns()
        size = len(next(iter(columns.values())))
        shown = range(size) if size <= 4 * _ENDS else [*range(_ENDS), None, *range(size - _ENDS, size)]
        rows = (_row("td", ["…" if i is None else x[i] for x in columns.values()]) for i in shown)
        return f"<table><thead>{_row('th', list(columns))}</thead><tbody>{''.join(rows)}</tbody></table>"


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"
