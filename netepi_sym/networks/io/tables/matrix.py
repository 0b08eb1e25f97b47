"""Adjacency matrices as tables, with or without the names of their rows and columns."""

import re
from collections.abc import Sequence

import numpy as np

from netepi_sym.networks.graph import Listing, Numbered, Ties, counted
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import Column

_EITHER = "Give --network-format matrix or --network-format edge-list (format=)."


def is_matrix(table: Table) -> bool:
    """Whether a table is a matrix rather than a list of edges. One that could be either is refused."""
    if headers.ends(table.header) and table.columns[0][0] not in table.header:
        return False
    columns, names = _used(table)
    size = len(table)
    # A square matrix may have one more column, for the names of its rows.
    square = len(columns) - size in (0, 1)
    if square and names and len(columns) > size > 1 and set(names[1:]) == set(columns[0]):
        return True
    if len(columns) < 3 or size < 2:
        return False
    if len(columns) < 9 and not square and size > 1000:
        return False
    if len(columns) > 8 and not square and all(column.parse() is not None for column in columns[1:9]):
        return not names or not names[0] or size <= len(columns)
    parsed = [column.parse() for column in (columns[-size:] if square else columns[1:])[:50]]
    if any(values is None for values in parsed):
        return square and size > 6 and 2 * sum(values is None for values in parsed) < len(parsed)
    cells = np.nan_to_num(np.array(parsed, dtype=float))
    binary = np.isin(cells, (0, 1)).all()
    if not square:
        return bool(binary and (len(columns) > 3 or set(columns[0]) <= {"0", "1"}) and (cells == 0).any())
    # An edge list of up to six rows can be square by chance. A matrix mostly has 0 on its diagonal.
    if size < 3 or size > 6 or binary or not cells.diagonal().any():
        return size > 2
    if size > 4 or (cells == cells.T).all():
        raise table.content.refusal(f"may be a matrix or a list of {size} edges. {_EITHER}")
    return False


def read_matrix(table: Table, weighted: bool) -> Ties:
    """Read the entry in row u and column v as a tie from u to v. Blank and missing entries are no tie."""
    columns, names = _used(table)
    size, content = len(table), table.content
    table.refuse_uneven(table.widths > table.width)
    if table.dialect.separator is None or not any("" in row[1:] for row in table.sample):
        table.refuse_uneven(table.widths < table.width)
    labels = list(columns[0]) if len(columns) == size + 1 else None
    if len(columns) - size not in (0, 1) or (labels and not names and len(set(labels)) < size):
        raise content.refusal(
            f"looks like a matrix, but has {counted(size, 'row')} and {counted(len(columns), 'column')}. "
            "An adjacency matrix is square: look for a missing row or a row of totals. "
            "If it lists edges, give --columns 1,2 (columns=)."
        )
    columns, names = columns[-size:], names[-size:]
    nodes = labels or names or Numbered(size)
    if len(set(nodes)) < size:
        raise content.refusal("gives two rows or columns the same name. Make the names distinct.")
    order = _order(table, labels, names) if labels and names else range(size)
    sources, weights, missing, total = [], [], 0, 0
    for position, column in enumerate(columns):
        values = read_entries(table, column, f"the entry in column {nodes[order[position]]!r}")
        del column.numbers  # Kept for every column, they would be a dense matrix.
        if unknown := int(np.isnan(values).sum()):
            missing += unknown - list(column).count("")
        sources.append(np.flatnonzero(values > 0))
        weights.append(values[sources[-1]])
        content.enforce("edges", total := total + sources[-1].size, "has at least {} edges")
    if missing:
        table.note(f"took {counted(missing, 'missing cell')} as no tie")
    entries = np.concatenate(weights)
    if not weighted and (entries != 1).any():
        table.note("every entry above 0 is one edge (--weight weight keeps the values)")
    targets = np.repeat(order, list(map(len, sources)))
    return Ties(nodes, np.concatenate(sources), targets, Listing.CELLS, entries if weighted else None)


def read_entries(table: Table, column: Column, what: str, *, complete: bool = False) -> np.ndarray:
    """A column of a matrix's entries, none of which may be negative or infinite."""
    values = table.values(column, what, complete=complete)
    advice = "Write 0 for no tie and a positive number for a tie."
    table.refuse((values < 0) | np.isinf(values), lambda row: f"{what} is {values[row]:g}. {advice}")
    return values


def _used(table: Table) -> tuple[list[Column], list[str]]:
    """The columns and their names, without the blank ones at either side."""
    used = [i for i, column in enumerate(table.columns) if table.names[i] or not column.is_empty]
    span = slice(used[0], used[-1] + 1) if used else slice(0)
    return table.columns[span], table.header[span]


def _order(table: Table, rows: list[str], columns: list[str]) -> Sequence[int]:
    """For each column, the row of the same node."""
    position = {label: i for i, label in enumerate(rows)}
    if set(columns) == set(rows):
        return [position[label] for label in columns]
    # R rewrites the names of columns, and numbers the rows or columns that have none.
    bare = [[re.sub(r"^X(?=[\W\d_])|[\W_]", "", label) for label in side] for side in (rows, columns)]
    numbered = ([re.sub("^[VX]", "", label) for label in side] for side in (rows, columns))
    counting = ([str(first + i) for i in range(len(rows))] for first in (0, 1))
    if bare[0] == bare[1] or set(map(tuple, numbered)) & set(map(tuple, counting)):
        return range(len(rows))
    odd = next((label for label in columns if label not in position), columns[0])
    raise table.content.refusal(
        f"has a column {odd!r} but no such row. An adjacency matrix has the same nodes in both; "
        "give ties between two kinds of node as a list of edges."
    )
