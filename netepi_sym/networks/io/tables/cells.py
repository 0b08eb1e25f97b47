"""A table of cells, with errors that name a row's line."""

import math
import re

import numpy as np

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.networks.graph import counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables.column import Column, number
from netepi_sym.networks.io.tables.rows import Block, Dialect, blocks

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Table:
    """Rows cut or padded to one width. `widths` has each row's own, and `lines` its line number."""

    def __init__(self, content: Content, dialect: Dialect, width: int) -> None:
        limits.enforce("columns", width, f"{content.name} has {{}} columns")
        self.content = content
        self.columns = [Column() for _ in range(width)]
        lines, widths = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        limits.enforce("edges", content.data.count(b"\n"), f"{content.name} has {{}} lines")
        for block in blocks(content, dialect):
            lines.append(block.lines.astype(np.int32))
            widths.append(self._take(block).astype(np.int32))
        self.lines, self.widths = np.concatenate(lines), np.concatenate(widths)

    def _take(self, block: Block) -> np.ndarray:
        """Add a block's rows, and give their widths without any blank cells beyond the table's."""
        width, counts = len(self.columns), block.counts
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

    def refuse_uneven(self, wrong: np.ndarray, advice: str = "") -> None:
        """Refuse the first of the marked rows for its number of cells."""
        if wrong.any():
            row = wrong.argmax()
            raise self.error(row, _uneven(self.widths[row], len(self.columns)) + advice)

    def values(self, column: Column, what: str, *, complete: bool = True) -> np.ndarray:
        """A column that must hold numbers, and if `complete`, no missing ones."""
        values = column.numbers
        if values is None or (complete and np.isnan(values).any()):
            for row, cell in enumerate(column):
                if (value := number(cell)) is None or (complete and math.isnan(value)):
                    raise self.error(row, f"{what} is {cell[:40]!r}. Write a plain number, such as 2 or 0.5.")
        assert values is not None
        if column.has(","):
            commas = {cell: row for row, cell in enumerate(column) if "," in cell}
            if column.has(".") or all(map(_GROUPED.fullmatch, commas)):
                cell, row = next(iter(commas.items()))
                message = (
                    f"the comma in {cell!r} may mark decimals or thousands. Write decimals with a point."
                )
                raise self.error(row, message)
        return values

    def positions(self, column: Column, size: int) -> np.ndarray:
        """A column of node numbers from 1, as positions from 0."""
        values = self.values(column, "a node's number")
        if (wrong := (values < 1) | (values > size) | (values != np.floor(values))).any():
            message = f"there is no node {values[wrong.argmax()]:.15g}. Nodes are numbered from 1 to {size}."
            raise self.error(wrong.argmax(), message)
        return values.astype(np.int32) - 1


def _uneven(found: int, width: int) -> str:
    return (
        f"this row has {counted(found, 'cell')}, and most have {width}. "
        "Mend the row, and put quotes round any name that contains the separator."
    )
