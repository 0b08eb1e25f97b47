"""A table of cells, whose errors name a row's line and a column as the user knows it."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from netepi_sym.errors import InputError, choices
from netepi_sym.networks.graph import counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.column import Column, number
from netepi_sym.networks.io.tables.rows import PLAIN, Block, Dialect, Row, blocks

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(eq=False)
class Table:
    """The rows of a text, cut or padded to one width and held by column.

    Attributes:
        header: the name of each column, or nothing if the table has no header.
        comments: the comment lines above the table.
        sample: the first rows, as they were written.
        names: the header, or a blank name for each column.
        lines, widths: each row's line number, and its own number of cells.
    """

    content: Content
    width: int
    dialect: Dialect = PLAIN
    header: Row = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    sample: list[Row] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.content.enforce("columns", self.width, "has {} columns")
        self.content.enforce("edges", self.content.data.count(b"\n"), "has {} lines")
        self.names, self.note = self.header or [""] * self.width, self.content.notes.append
        self.columns = [Column() for _ in range(self.width)]
        parts = [np.array([x.lines, self._take(x)], np.int32) for x in blocks(self.content, self.dialect)]
        self.lines, self.widths = np.hstack([np.empty((2, 0), np.int32), *parts])

    def _take(self, block: Block) -> np.ndarray:
        """Add a block's rows, and give their widths without any blank cells beyond the table's."""
        width, counts = self.width, block.counts
        # Padding many short rows to a great width would take far more memory than the file.
        if (short := counts < width - 64).any():
            raise self.content.error(block.lines[short.argmax()], _uneven(counts[short.argmax()], width))
        for position, column in enumerate(self.columns):
            cells = block.firsts + np.minimum(position, counts - 1)
            column.extend(block.buffer, block.starts[cells], block.lengths[cells] * (position < counts))
        if counts.max() <= width:
            return counts
        totals, kept = np.cumsum(block.lengths), np.minimum(counts, width)
        return np.where(totals[block.firsts + counts - 1] > totals[block.firsts + kept - 1], counts, kept)

    def __len__(self) -> int:
        return self.lines.size

    def error(self, row: int | np.integer, message: str) -> InputError:
        """An error at a row."""
        return self.content.error(self.lines[row], message)

    def refuse(self, wrong: np.ndarray, message: Callable[[int], str]) -> None:
        """Refuse the first of the marked rows, if there is one, with the message for that row."""
        if wrong.any():
            raise self.error(wrong.argmax(), message(int(wrong.argmax())))

    def refuse_uneven(self, wrong: np.ndarray, advice: str = "") -> None:
        """Refuse the first of the marked rows for its number of cells."""
        self.refuse(wrong, lambda row: _uneven(self.widths[row], self.width) + advice)

    def label(self, column: int) -> str:
        """A column's name, or else its number, for a message."""
        return repr(self.names[column][:40]) if self.names[column] else f"column {column + 1}"

    def filled(self) -> list[int]:
        """The positions of the columns that are not blank throughout."""
        return [i for i, column in enumerate(self.columns) if not column.is_empty]

    def named(self, meaning: str, among: Iterable[int]) -> list[int]:
        """Those of some columns whose header has a meaning, such as "weight" or "time"."""
        return [i for i in among if self.header and headers.means(self.header[i], meaning)]

    def find(self, wanted: str | int) -> int:
        """The position of a column that the user gave by name, or by number from 1."""
        text = str(wanted).strip()
        for spelt in () if isinstance(wanted, int) else (self.header, map(str.casefold, self.header)):
            if found := [i for i, name in enumerate(spelt) if name in (text, text.casefold())]:
                return found[0]
        if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= self.width:
            return int(text) - 1
        known = choices(text, filter(None, self.header)) if self.header else "The file has no header."
        message = f"has no column {text!r}. {known} Numbers from 1 to {self.width} also work."
        raise self.content.refusal(message)

    def values(self, column: Column, what: str, *, complete: bool = True) -> np.ndarray:
        """The numbers in a column. Text is refused, and so is a missing value if `complete`."""
        values = column.numbers
        if values is None or (complete and np.isnan(values).any()):
            for row, cell in enumerate(column):
                if (value := number(cell)) is None or (complete and math.isnan(value)):
                    raise self.error(row, f"{what} is {cell[:40]!r}. Write a plain number, such as 2 or 0.5.")
        assert values is not None
        commas = {cell: row for row, cell in enumerate(column) if "," in cell} if column.has(",") else {}
        if commas and (column.has(".") or all(map(_GROUPED.fullmatch, commas))):
            cell, row = next(iter(commas.items()))
            message = f"the comma in {cell!r} may mark decimals or thousands. Write decimals with a point."
            raise self.error(row, message)
        return values

    def positions(self, column: Column, size: int) -> np.ndarray:
        """A column of node numbers that count from 1, as positions that count from 0."""
        values = self.values(column, "a node's number")
        self.refuse(
            (values < 1) | (values > size) | (values != np.floor(values)),
            lambda row: f"there is no node {values[row]:.15g}. Nodes are numbered from 1 to {size}.",
        )
        return values.astype(np.int32) - 1


def _uneven(found: int, width: int) -> str:
    return (
        f"this row has {counted(found, 'cell')}, and most have {width}. "
        "Mend the row, and put quotes round any name that contains the separator."
    )
