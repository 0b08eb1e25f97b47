"""Which two columns of a table hold the ends of its edges."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from netepi_sym.errors import InputError, choices
from netepi_sym.networks.formats import headers
from netepi_sym.networks.formats.column import Column
from netepi_sym.networks.formats.table import Table

MOMENT = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?([ T].*)?|\d\d?[-/.]\d\d?[-/.]\d{2,4}( .*)?|\d\d?:\d\d(:[\d.]+)?"
)
_ARROWS = frozenset({"-", "--", "->", "-->", "<->", "=>", "→", "↔", "–", "—"})
_SHARED = 0.25
"""The share of their values that two columns must have in common to be taken for the same nodes."""


def find_column(table: Table, header: Sequence[str] | None, wanted: str | int) -> int:
    """The position of a column that the user gave by name, or by number from 1."""
    names, text = list(header or ()), str(wanted).strip()
    for spelt in (names, [name.casefold() for name in names]):
        if not isinstance(wanted, int) and (
            found := [i for i, x in enumerate(spelt) if x in (text, text.casefold())]
        ):
            return found[0]
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(table.columns):
        return int(text) - 1
    known = choices(text, filter(None, names)) if names else "The file has no header."
    raise InputError(
        f"{table.content.name} has no column {text!r}. "
        f"{known} Numbers from 1 to {len(table.columns)} also work."
    )


def find_ends(
    table: Table, header: Sequence[str] | None, weight: int | None, weighted: bool
) -> tuple[int, int]:
    """By the header's words, or else by content. If two readings are plausible, the user must choose."""
    if header and (named := headers.ends(header)):
        return named
    free = [i for i, column in enumerate(table.columns) if not column.is_empty and i != weight]
    for meaning in ("time", "weight", "row name") if header else ():
        others = [
            i
            for i in free
            if not (
                header
                and headers.means(header[i], meaning)
                and (meaning != "row name" or _is_distinct(table.columns[i]))
            )
        ]
        free = others if len(others) > 1 else free
    while len(free) > 2 and _is_measured(table.columns[free[0]]):
        free.pop(0)
    if len(free) < 2:
        raise table.error(0, "an edge needs two nodes. Separate them with a comma, a tab or a space.")
    if len(free) > 2 and set(itertools.islice(table.columns[free[1]], 100)) <= _ARROWS:
        return free[0], free[2]
    start = _first_end([table.columns[i] for i in free[:4]]) if len(free) > 2 else 0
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


def _first_end(columns: list[Column]) -> int | None:
    """0 for `i j …`, 1 for `t i j …`, None if the values do not tell."""
    keys = [column.keys() for column in columns[:2]]
    keys += [keys[0][:0] if _is_measured(column) else column.keys() for column in columns[2:]]
    values = [_distinct(key) for key in keys]

    def shared(first: int, second: int) -> float:
        common = np.intersect1d(values[first], values[second], assume_unique=True).size
        return common / (values[first].size + values[second].size - common or 1)

    def could_pair(first: int) -> bool:
        """Contacts are between different people, whose names are of one kind."""
        same_kind = columns[first].is_whole == columns[first + 1].is_whole
        sizes = keys[first].size == keys[first + 1].size > 0
        return same_kind and sizes and np.mean(keys[first] == keys[first + 1]) < 0.05

    steps = np.diff(columns[0].numbers) if columns[0].numbers is not None else np.zeros(1)
    ordered = bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))
    leading, following = shared(0, 1), shared(1, 2)
    if len(columns) > 3 and ordered and could_pair(2) and shared(2, 3) >= max(_SHARED, 2 * following):
        return None
    if (
        not leading
        and columns[0].numbers is None
        and (shared(0, 2) or (len(columns) > 3 and shared(1, 3) and not following))
    ):
        return None
    if not could_pair(1):
        return 0
    if ordered and following >= max(_SHARED, 3 * leading):
        return 1
    if not leading:
        return None if ordered or following >= _SHARED else 0
    simple = (
        not (keys[0] == keys[1]).any() and _distinct(np.uint64(3) * keys[0] + keys[1]).size == keys[0].size
    )
    return 0 if leading >= (1 if simple or not ordered else 2) * following else None


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=keys[:1] - 1) != 0]


def _is_distinct(column: Column) -> bool:
    cells = list(itertools.islice(column, 10_000))
    return len(set(cells)) == len(cells)


def _is_measured(column: Column) -> bool:
    """Whether a column holds dates, clock times or decimals, which do not name nodes."""
    if column.numbers is not None:
        return bool((np.floor(column.numbers) < column.numbers).any())
    return all(map(MOMENT.fullmatch, itertools.islice(column, 100)))
