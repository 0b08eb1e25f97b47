"""Which two columns of a table hold the ends of its edges."""

import itertools
import re

import numpy as np

from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import Column

MOMENT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}( .*)?|\d\d?:\d\d(:[\d.]+)?"
)
_ARROWS = frozenset({"-", "--", "->", "-->", "<->", "=>", "→", "↔", "–", "—"})
_SHARED = 0.25
"""The share of their values that two columns must have in common to be taken for the same nodes."""


def find_ends(table: Table, weight: int | None, weighted: bool) -> tuple[int, int]:
    """The two columns of nodes, by the header's words or else by their values.

    `weight` is a column that the user named for weights, and `weighted` says that the usual one is
    wanted. If two readings are plausible, the table is refused and the user must choose.
    """
    if named := headers.ends(table.header):
        return named
    free = [i for i in table.filled() if i != weight]
    for meaning in ("time", "weight", "row name"):
        taken = {i for i in table.named(meaning, free) if meaning != "row name" or _is_key(table.columns[i])}
        if len(free) - len(taken) > 1:
            free = [i for i in free if i not in taken]
    while len(free) > 2 and _is_measured(table.columns[free[0]]):
        free.pop(0)
    if len(free) < 2:
        raise table.error(0, "an edge needs two nodes. Separate them with a comma, a tab or a space.")
    if len(free) > 2 and set(itertools.islice(table.columns[free[1]], 100)) <= _ARROWS:
        return free[0], free[2]
    start = _Evidence([table.columns[i] for i in free[:4]]).first_end() if len(free) > 2 else 0
    if start is None and weighted and len(free) == 3 and table.columns[free[2]].numbers is not None:
        start = 0
    if start is None:
        first, second, third = (i + 1 for i in free[:3])
        row = " ".join(column[0] for column in table.columns[:6])
        raise table.error(
            0,
            f"it is not clear which columns of {row[:80]!r} are the nodes. Name them, as in --columns "
            f"{first},{second} or --columns {second},{third} (columns=). "
            "If names have spaces, put quotes round them.",
        )
    return free[start], free[start + 1]


class _Evidence:
    """The signs that tell whether a table's first columns are `i j …` or `t i j …`.

    Two columns of nodes share many of their values, seldom agree within a row, and span the same range.
    A column of times is sorted, and often advances in fixed steps. `_leading` is the share of values
    that the first two columns have in common, and `_following` is that of the second and the third.
    """

    def __init__(self, columns: list[Column]) -> None:
        self._columns = columns
        self._keys = [column.keys() for column in columns[:2]]
        self._keys += [self._keys[0][:0] if _is_measured(x) else x.keys() for x in columns[2:]]
        self._values = [_distinct(keys) for keys in self._keys]
        self._steps = np.zeros(1) if columns[0].numbers is None else np.diff(columns[0].numbers)
        self._ordered = bool(self._steps.any() and ((self._steps >= 0).all() or (self._steps <= 0).all()))
        self._leading, self._following = self._shared(0, 1), self._shared(1, 2)

    def first_end(self) -> int | None:
        """The first column of nodes, or None if the values do not tell."""
        leading, following = self._leading, self._following
        if self._has_later_pair():
            return None
        if not self._could_pair(1):
            return 0
        if self._ordered and self._ticks():
            could_be_ends = self._is_oriented(0, 2) and self._ranges_meet(0)
            return 1 if self._ranges_meet(1) and not could_be_ends else None
        if self._ordered and following >= max(_SHARED, 3 * leading):
            return 1 if leading or not self._ranges_meet(0) else None
        if not leading:
            return None if self._ordered or following >= _SHARED else 0
        if self._ordered and self._is_oriented(1, 4) and self._ranges_meet(1):
            return None
        return 0 if leading >= (2 if self._ordered and not self._is_simple() else 1) * following else None

    def _shared(self, first: int, second: int) -> float:
        """The Jaccard index of two columns' sets of values."""
        values = self._values[first], self._values[second]
        common = np.intersect1d(*values, assume_unique=True).size
        return common / (values[0].size + values[1].size - common or 1)

    def _could_pair(self, first: int) -> bool:
        """Whether a column and the next could be ends: different people, whose names are of one kind."""
        one, other = self._keys[first : first + 2]
        same_kind = self._columns[first].is_whole == self._columns[first + 1].is_whole
        return bool(same_kind and one.size == other.size > 0 and np.mean(one == other) < 0.05)

    def _has_later_pair(self) -> bool:
        """Whether the ends lie further apart or on, as in `i relation j`, `start end i j` or split names."""
        wide = len(self._columns) > 3
        if self._columns[0].numbers is None and not self._leading:
            return bool(self._shared(0, 2) or (wide and self._shared(1, 3) and not self._following))
        enough = max(_SHARED, 2 * self._following)
        return wide and self._ordered and self._could_pair(2) and self._shared(2, 3) >= enough

    def _ticks(self) -> bool:
        """Whether the first column moves in steps of a fixed size that the second does not."""
        first, second = (column.numbers for column in self._columns[:2])
        if first is None or second is None or not np.abs([first, second]).max() < 1e15:
            return False
        step = np.gcd.reduce(self._steps.astype(np.int64))
        return bool(step >= 5 and np.count_nonzero(self._steps) > 1 and ((second - first) % step).any())

    def _ranges_meet(self, first: int) -> bool:
        """Whether two columns together could be one run of ids."""
        one, other = (column.numbers for column in self._columns[first : first + 2])
        if one is None or other is None:
            return False
        gap = max(one.min(), other.min()) - min(one.max(), other.max())
        return bool(gap <= 2 + (np.ptp(one) + np.ptp(other)) / 10)

    def _is_oriented(self, first: int, fewest_rows: int) -> bool:
        """Whether the smaller of two columns always comes first, as it often does with an edge's ends."""
        one, other = (column.numbers for column in self._columns[first : first + 2])
        return one is not None and other is not None and one.size >= fewest_rows and bool((one < other).all())

    def _is_simple(self) -> bool:
        """Whether the first two columns, as edges, have no loops and no repeats."""
        one, other = self._keys[:2]
        return not (one == other).any() and _distinct(np.uint64(3) * one + other).size == one.size


def _distinct(keys: np.ndarray) -> np.ndarray:
    """The distinct keys, sorted. On millions of them this is faster than `np.unique`."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) != 0]


def _is_key(column: Column) -> bool:
    """Whether a column has a different value in each of its first rows."""
    cells = list(itertools.islice(column, 10_000))
    return len(set(cells)) == len(cells)


def _is_measured(column: Column) -> bool:
    """Whether a column holds dates, clock times or decimals, which do not name nodes."""
    if column.numbers is not None:
        return bool((np.floor(column.numbers) < column.numbers).any())
    return all(map(MOMENT.fullmatch, itertools.islice(column, 100)))
