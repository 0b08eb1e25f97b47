"""Signs that the rows taken for edges are something else. Naming the columns overrules them."""

import re

import numpy as np

from netepi_sym.networks.graph import Ties
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import number
from netepi_sym.networks.io.tables.ends import MOMENT
from netepi_sym.networks.io.tables.layout import Layout

_ENOUGH_ROWS = 8
_NAMES_CHECKED = 5000
_ODD_NAMES = {
    re.compile(r"[+-]?[0-9]*[.,]0*[1-9][0-9]*"): "is a decimal, and hardly a node's name.",
    MOMENT: "is a date or a time, and hardly a node's name.",
    re.compile(r"(?s)[(\[{][^)\]}]*|[0-9]+[;,:)\]}]+|[-=:?.>]+|[^\n]*\n.*"): (
        "is hardly a node's name. Remove stray brackets, punctuation and rows of units."
    ),
    re.compile(r"#[A-Z/0]+[!?]|#?[Nn]/[Aa]"): "marks a missing value. Mend or remove the row.",
}
_Doubt = tuple[int, str] | None


def check_edges(
    table: Table, layout: Layout, ties: Ties, rows: np.ndarray, ends: tuple[int, int], header_given: bool
) -> None:
    """Refuse a list of edges that is probably misread. `ties` are the table's `rows`, in order."""
    overrule = f"If the rows are edges as they stand, give --columns {ends[0] + 1},{ends[1] + 1} (columns=)."
    if layout.header and [name.lower() for name in layout.header[:2]] == ["id", "label"] and ends == (0, 1):
        raise table.error(0, f"this looks like a table of nodes. Give the table of edges. {overrule}")
    if found := _odd_name(ties) or _stray_row(ties) or (not layout.header and _counts(table, ties)):
        raise table.error(rows[found[0]], f"{found[1]} {overrule}")
    if layout.header is None and not header_given and rows[0] == 0:
        _check_first_row(table, ties)


def _odd_name(ties: Ties) -> _Doubt:
    """Among the first and the last names: one that is no name, or a number that is spelt in two ways."""
    count, spellings = len(ties.nodes), dict[float, str]()
    for node in (
        *range(min(count, _NAMES_CHECKED)),
        *range(max(_NAMES_CHECKED, count - _NAMES_CHECKED), count),
    ):
        name = str(ties.nodes[node])
        problem = (
            None
            if name.isdigit()
            else next((x for odd, x in _ODD_NAMES.items() if odd.fullmatch(name)), None)
        )
        if name[0].isdigit() and (value := number(name)) and value < 1e15:
            other = spellings.setdefault(value, name)
            # 007 and 7 are names, but 7.0 and 7e+00 are what a program made of the number 7.
            if other != name and re.search("[.,+]", name + other):
                problem = f"and {other!r} would be different nodes. Write them alike."
        if problem:
            return int(((ties.sources == node) | (ties.targets == node)).argmax()), f"{name[:40]!r} {problem}"
    return None


def _stray_row(ties: Ties) -> _Doubt:
    """A title or a footer that has as many cells as an edge, in a list whose nodes are numbers."""
    for row in (0, ties.sources.size - 1) if ties.sources.size >= _ENOUGH_ROWS else ():
        node, names = ties.sources[row], [str(ties.nodes[end[row]]) for end in (ties.sources, ties.targets)]
        once = np.count_nonzero(ties.sources == node) + np.count_nonzero(ties.targets == node) == 1
        others = (str(name) for name in ties.nodes[:_NAMES_CHECKED] if name not in names)
        if once and number(names[0]) is None and all(number(name) is not None for name in others):
            return (
                row,
                f"the row that starts with {names[0][:40]!r} looks like a title or a footer. Remove it.",
            )
    return None


def _counts(table: Table, ties: Ties) -> _Doubt:
    """Two columns of whole numbers that start with the graph's size, or that count nodes by degree."""
    if len(table.columns) != 2 or len(table) < 3 or not all(column.is_whole for column in table.columns):
        return None
    first, second = (table.values(column, "a cell") for column in table.columns)
    if (
        second[0] == len(table) - 1 > 2
        and max(first[1:].max(), second[1:].max(), len(ties.nodes) - 2) <= first[0]
    ):
        return 0, "this row may count the nodes and edges. If it does, give --header (header=True)."
    rising = len(table) < 1000 and (np.diff(first) > 0).all() and first[0] <= 20 and first[-1] < second.sum()
    spread = second.max() > 4 * len(ties.nodes) and np.ptp(second) > len(table)
    if rising and spread and np.isin(second, first).mean() < 0.8:
        return (
            0,
            "these rows may count the nodes of each degree. If they do, give --network-format degree-table.",
        )
    return None


def _check_first_row(table: Table, ties: Ties) -> None:
    """Two words that occur nowhere else are a header in unknown words, or a pair apart from the rest."""
    names = [str(ties.nodes[end[0]]) for end in (ties.sources, ties.targets)]
    if ties.sources.size < 3 or any(number(name) is not None for name in names):
        return
    uses = np.bincount(np.concatenate([ties.sources, ties.targets]))
    apart = (uses[ties.sources] == 1) & (uses[ties.targets] == 1)
    if not apart[0]:
        return
    shown = " ".join(names)[:60]
    if ties.sources.size >= _ENOUGH_ROWS and apart[1:].mean() < 0.1:
        raise table.error(0, f"{shown!r} may be a header or an edge. Give --header or --no-header (header=).")
    table.content.notes.append(f"took the first row, {shown!r}, as an edge (--header skips it)")
