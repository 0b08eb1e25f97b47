"""Rows of cells held by column, as compactly as the file held them."""

import functools
import itertools
import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.networks.formats.content import Content
from netepi_sym.networks.formats.rows import Dialect, blocks

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-", "?"})
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def number(cell: str) -> float | None:
    """A cell's value, NaN if it marks a missing one, and None if it is text."""
    word = cell.lower()
    if word in MISSING:
        return math.nan
    try:
        return None if "_" in cell else float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return _TRUTH.get(word)


class Column:
    """The cells of one column, trimmed."""

    def __init__(self) -> None:
        self._blocks: list[str] = []

    def extend(self, cells: Sequence[str]) -> None:
        """Add a block of cells."""
        self._blocks.append("\0".join(map(str.strip, cells)))

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\0") for block in self._blocks)

    def __getitem__(self, row: int) -> str:
        return next(itertools.islice(self, row, None))

    def has(self, text: str) -> bool:
        """Whether any cell contains some text."""
        return any(text in block for block in self._blocks)

    @property
    def is_empty(self) -> bool:
        """Whether every cell is blank."""
        return not any(block.strip("\0") for block in self._blocks)

    def parse(self) -> np.ndarray | None:
        """The values, with NaN for missing ones. None if any cell is text."""
        parts = [np.empty(0)]
        for block in self._blocks:
            cells = block.split("\0")
            try:
                if "_" in block:
                    return None
                parts.append(np.array(cells, dtype=float))
            except ValueError:
                values = {cell: number(cell) for cell in set(cells)}
                if None in values.values():
                    return None
                parts.append(np.array([values[cell] for cell in cells]))
        return np.concatenate(parts)

    @functools.cached_property
    def numbers(self) -> np.ndarray | None:
        """`parse`, remembered."""
        return self.parse()

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether every cell is a whole number."""
        return self.numbers is not None and bool((self.numbers == np.floor(self.numbers)).all())


class Table:
    """Rows cut or padded to one width. `widths` has each row's own, and `lines` its line number."""

    def __init__(self, content: Content, dialect: Dialect, width: int) -> None:
        limits.enforce("columns", width, f"{content.name} has {{}} columns")
        self.content = content
        self.columns = [Column() for _ in range(width)]
        lines, widths = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
        for rows, numbers in blocks(content, dialect):
            lines.append(numbers.astype(np.int32))
            widths.append(np.fromiter(map(len, rows), np.int32))
            for row in np.flatnonzero(widths[-1] != width).tolist():
                cells = rows[row]
                if len(cells) < width - 64:
                    raise content.error(numbers[row], _uneven(len(cells), width))
                if len(cells) > width and not "".join(cells[width:]).strip():
                    widths[-1][row] = width
                rows[row] = cells[:width] + [""] * (width - len(cells))
            for column, block in zip(self.columns, zip(*rows, strict=True), strict=True):
                column.extend(block)
        self.lines, self.widths = np.concatenate(lines), np.concatenate(widths)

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
        values = column.parse()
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
        f"this row has {found} cell{'s' * (found != 1)}, and most have {width}. "
        "Mend the row, and put quotes round any name that contains the separator."
    )
