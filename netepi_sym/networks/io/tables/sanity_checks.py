"""Signs that the rows taken for edges are something else. Naming the columns overrules them."""

import itertools
import re

import numpy as np

from netepi_sym.networks.graph import Ties
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import are_numbers, number
from netepi_sym.networks.io.tables.ends import MOMENT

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
"""The position of a doubtful tie, and what is wrong with it."""


def check_widths(table: Table, rows: np.ndarray) -> None:
    """Refuse rows whose extra or missing cells suggest a name that was split, or an adjacency list."""
    last = table.columns[-1]
    # A row may leave out named columns, or a last column of decimals, which is an optional weight.
    optional = (table.header and table.dialect.separator) or (last.has(".") and last.numbers is not None)
    short = (table.widths < table.width) & rows & (not optional)
    advice = " If each row lists a node's neighbours, give --network-format adjacency-list (format=)."
    table.refuse_uneven((table.widths > table.width) | short, advice)
    if (lone := table.widths == 1).any():
        numeric = all(are_numbers(row[:2]) for row in table.sample[:5])
        names = itertools.compress(table.columns[0], lone)
        lone[lone] = [bool(re.search(r"[\s,;|]", x)) or (numeric and number(x) is None) for x in names]
        table.refuse_uneven(lone)
    if table.widths[0] == 1 and number(table.columns[0][0]) is not None:
        advice = "Give --header to skip it, or move the node further down."
        raise table.error(0, f"this number may be a node or a count. {advice}")


def check_edges(
    table: Table, ties: Ties, rows: np.ndarray, ends: tuple[int, int], header: bool | None
) -> None:
    """Refuse a list of edges that is probably misread.

    `ties` come from the table's `rows`, in order. `header` is what the user said about a header.
    """
    overrule = f"If the rows are edges as they stand, give --columns {ends[0] + 1},{ends[1] + 1} (columns=)."
    if [name.lower() for name in table.header[:2]] == ["id", "label"] and ends == (0, 1):
        raise table.error(0, f"this looks like a table of nodes. Give the table of edges. {overrule}")
    if found := _odd_name(ties) or _stray_row(ties) or (not table.header and _counts(table, ties)):
        raise table.error(rows[found[0]], f"{found[1]} {overrule}")
    if not table.header and header is None and rows[0] == 0:
        _check_first_row(table, ties)


def _odd_name(ties: Ties) -> _Doubt:
    """Look among the first and the last names for one that is no name, or a number spelt in two ways."""
    nodes, spellings = range(len(ties.nodes)), dict[float, str]()
    for node in sorted({*nodes[:_NAMES_CHECKED], *nodes[-_NAMES_CHECKED:]}):
        name = str(ties.nodes[node])
        problem = not name.isdigit() and next((x for odd, x in _ODD_NAMES.items() if odd.fullmatch(name)), "")
        if name[0].isdigit() and (value := number(name)) and value < 1e15:
            other = spellings.setdefault(value, name)
            # 007 and 7 are names, but 7.0 and 7e+00 are what a program made of the number 7.
            if other != name and re.search("[.,+]", name + other):
                problem = f"and {other!r} would be different nodes. Write them alike."
        if problem:
            return int(((ties.sources == node) | (ties.targets == node)).argmax()), f"{name[:40]!r} {problem}"
    return None


def _stray_row(ties: Ties) -> _Doubt:
    """Look for a title or a footer that has as many cells as an edge, in a list whose nodes are numbers."""
    for row in (0, ties.sources.size - 1) if ties.sources.size >= _ENOUGH_ROWS else ():
        node, names = ties.sources[row], [str(ties.nodes[end[row]]) for end in (ties.sources, ties.targets)]
        once = np.count_nonzero(ties.sources == node) + np.count_nonzero(ties.targets == node) == 1
        others = (str(name) for name in ties.nodes[:_NAMES_CHECKED] if name not in names)
        if once and number(names[0]) is None and are_numbers(others):
            shown = names[0][:40]
            return row, f"the row that starts with {shown!r} looks like a title or a footer. Remove it."
    return None


def _counts(table: Table, ties: Ties) -> _Doubt:
    """Look for two columns of whole numbers that start with the graph's size, or count nodes by degree."""
    if table.width != 2 or len(table) < 3 or not all(column.is_whole for column in table.columns):
        return None
    first, second = (table.values(column, "a cell") for column in table.columns)
    most_nodes = max(first[1:].max(), second[1:].max(), len(ties.nodes) - 2)
    if second[0] == len(table) - 1 > 2 and most_nodes <= first[0]:
        return 0, "this row may count the nodes and edges. If it does, give --header (header=True)."
    # Degrees rise from a small number, and their counts range far beyond any ids of so few nodes.
    rising = len(table) < 1000 and (np.diff(first) > 0).all() and first[0] <= 20 and first[-1] < second.sum()
    spread = second.max() > 4 * len(ties.nodes) and np.ptp(second) > len(table)
    if rising and spread and np.isin(second, first).mean() < 0.8:
        advice = "If they do, give --network-format degree-table."
        return 0, f"these rows may count the nodes of each degree. {advice}"
    return None


def _check_first_row(table: Table, ties: Ties) -> None:
    """Question a first row of two words that occur nowhere else.

    It is a header in unknown words, or a pair apart from the rest. It is refused if such pairs are rare.
    """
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
    table.note(f"took the first row, {shown!r}, as an edge (--header skips it)")
