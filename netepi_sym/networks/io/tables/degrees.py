"""Degree sequences, and tables of how many nodes have each degree."""

import math

import numpy as np

from netepi_sym.networks import distributions
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.loaded import Loaded


def degree_format(table: Table) -> str | None:
    """The format "degree-sequence" or "degree-table", if that is what a table plainly is."""
    filled, header, columns = table.filled() or [0], table.header, table.columns
    if headers.ends(header):
        return None
    if len(filled) == 1 and columns[filled[0]].numbers is not None:
        # R calls a vector x. Under any other name for nodes, the numbers are ids.
        is_ids = table.named("node", filled) and table.names[filled[0]] not in {"", "x"}
        return None if is_ids else "degree-sequence"
    if header and len(filled) == 2 and not header[0] and 1 in filled and columns[1].is_whole:
        return "degree-sequence"
    if named := table.named("degree", filled):
        amounts = table.named("amount", (i for i in filled if i != named[0]))
        nodes = table.named("node", (i for i in filled if i < named[0]))
        if sum(columns[i].numbers is not None for i in filled) == 1 and not amounts:
            return "degree-sequence" if nodes or named[0] == 0 else None
        if amounts or (len(filled) == 2 and not nodes and named[0] == filled[0]):
            return "degree-table"
        return "degree-sequence" if nodes and (len(filled) == 2 or named[0] < 2) else None
    if not header and len(filled) == 2:
        first, second = (columns[i] for i in filled)
        shares = first.is_whole and second.numbers is not None and not second.is_whole
        # Published shares are rounded, so their sum is only near 1.
        if shares and math.isclose(table.values(second, "a share", complete=False).sum(), 1, rel_tol=0.02):
            return "degree-table"
    return None


def read_degrees(table: Table, form: str) -> Loaded:
    """A degree distribution, from which no graph is built until one is needed."""
    filled, name = table.filled() or [0], table.content.name
    table.refuse_uneven(table.widths > table.width)
    position = (table.named("degree", filled) or [filled[-1 if form == "degree-sequence" else 0]])[0]
    degrees = table.values(table.columns[position], "a degree")
    wrong = (degrees < 0) | (degrees != np.floor(degrees))
    table.refuse(wrong, lambda row: f"the degree is {degrees[row]:g}. Give a whole number from 0.")
    if form == "degree-sequence":
        if degrees.max() >= degrees.size:
            message = (
                f"one column of numbers is read as degrees, but {degrees.size:,} nodes cannot have degree "
                f"{degrees.max():.0f}. For edges, put two nodes on each line."
            )
            raise table.error(degrees.argmax(), message)
        return distributions.from_counts(name, degrees, np.ones(degrees.size))
    filled.remove(position)
    if not (amounts := table.named("amount", filled) or filled):
        raise table.content.refusal("has one column. A degree table has a degree and a count in each row.")
    return distributions.from_table(name, (degrees, table.values(table.columns[amounts[0]], "a count")), None)
