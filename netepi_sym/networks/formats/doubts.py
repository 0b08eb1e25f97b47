"""Signs that the rows taken for edges are something else. Naming the columns overrules them."""

import re

import numpy as np

from netepi_sym.networks.formats.column import number
from netepi_sym.networks.formats.layout import Layout
from netepi_sym.networks.formats.table import Table
from netepi_sym.networks.graph import Ties

_ENOUGH_ROWS = 8
_DECIMAL = re.compile(r"[+-]?[0-9]*[.,][0-9]*[1-9][0-9]*")
_PUNCTUATED = re.compile(r"[(\[{][^)\]}]*|[0-9]+[;,:)\]}]+")


def check_edges(table: Table, layout: Layout, ties: Ties, ends: tuple[int, int], header_given: bool) -> None:
    """Refuse a list of edges that is probably misread."""
    overrule = f"If the rows are edges as they stand, give --columns {ends[0] + 1},{ends[1] + 1} (columns=)."
    if layout.header and [name.lower() for name in layout.header[:2]] == ["id", "label"] and ends == (0, 1):
        raise table.error(0, f"this looks like a table of nodes. Give the table of edges. {overrule}")
    if found := _odd_name(ties) or _stray_row(ties) or (not layout.header and _counts(table, ties, ends)):
        raise table.error(found[0], f"{found[1]} {overrule}")
    if layout.header is None and not header_given:
        _check_first_row(table, ties)


def _row_of(ties: Ties, node: int) -> int:
    return int(((ties.sources == node) | (ties.targets == node)).argmax())


def _odd_name(ties: Ties) -> tuple[int, str] | None:
    names = [str(name) for name in ties.nodes[:5000]]
    known = set(names)
    for node, name in enumerate(names):
        if _DECIMAL.fullmatch(name):
            return _row_of(ties, node), f"{name} is a decimal, and hardly a node's name."
        if _PUNCTUATED.fullmatch(name) or "\n" in name:
            return _row_of(
                ties, node
            ), f"{name[:40]!r} is hardly a node's name. Remove stray brackets and punctuation."
        if (whole := re.fullmatch(r"([0-9]+)[.,]0+", name)) and whole[1] in known:
            return _row_of(ties, node), f"{name} and {whole[1]} would be different nodes. Write them alike."
    return None


def _stray_row(ties: Ties) -> tuple[int, str] | None:
    """A title or a total that has as many cells as an edge."""
    for row in (0, ties.sources.size - 1):
        node, name = ties.sources[row], str(ties.nodes[ties.sources[row]])
        if np.count_nonzero(ties.sources == node) + np.count_nonzero(ties.targets == node) > 1:
            continue
        words = (
            x
            for x in ties.nodes[:1000]
            if x not in (name, ties.nodes[ties.targets[row]]) and number(str(x)) is None
        )
        alone = number(name) is None and ties.sources.size >= _ENOUGH_ROWS and next(words, None) is None
        if alone or (row and name.lower().rstrip(":") in {"total", "sum", "grand total"}):
            return row, f"the row that starts with {name[:40]!r} looks like a title or a total. Remove it."
    return None


def _counts(table: Table, ties: Ties, ends: tuple[int, int]) -> tuple[int, str] | None:
    """Two columns of whole numbers that count nodes by degree, or that start with the graph's size."""
    if len(table.columns) != 2 or len(table) < 3:
        return None
    size, edges = (number(table.columns[end][0]) for end in ends)
    if edges == len(table) - 1 > 2 and size is not None and len(ties.nodes) - 2 <= size:
        numbers = [column.numbers for column in table.columns]
        if all(values is not None and values[1:].max() <= size for values in numbers):
            return 0, "this row may count the nodes and edges. If it does, give --header (header=True)."
    if len(table) > 1000 or not all(column.is_whole for column in table.columns):
        return None
    degrees, counts = (table.values(column, "a cell", complete=False) for column in table.columns)
    rising = (np.diff(degrees) > 0).all() and degrees[0] <= 20 and degrees[-1] < counts.sum()
    if (
        rising
        and counts.max() > 4 * len(ties.nodes)
        and np.isin(counts, degrees).mean() < 0.8
        and np.ptp(counts) > len(table)
    ):
        return (
            0,
            "these rows may count the nodes of each degree. If they do, give --network-format degree-table.",
        )
    return None


def _check_first_row(table: Table, ties: Ties) -> None:
    """Two words that occur nowhere else are a header in unknown words, or a pair apart from the rest."""
    names = [str(ties.nodes[end[0]]) for end in (ties.sources, ties.targets)]
    if len(table) < 3 or any(number(name) is not None for name in names):
        return
    uses = np.bincount(np.concatenate([ties.sources, ties.targets]))
    apart = (uses[ties.sources] == 1) & (uses[ties.targets] == 1)
    if not apart[0]:
        return
    shown = " ".join(names)[:60]
    if len(table) >= _ENOUGH_ROWS and apart[1:].mean() < 0.1:
        raise table.error(0, f"{shown!r} may be a header or an edge. Give --header or --no-header (header=).")
    table.content.notes.append(f"took the first row, {shown!r}, as an edge (--header skips it)")
