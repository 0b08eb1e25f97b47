"""Degree sequences, and tables of how many nodes have each degree."""

import math
from collections.abc import Sequence

import numpy as np

from netepi_sym.errors import InputError
from netepi_sym.networks import distributions
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import Column
from netepi_sym.networks.loaded import Loaded


def degree_format(table: Table, header: Sequence[str] | None) -> str | None:
    """ "degree-sequence" or "degree-table" if that is what a table plainly is."""
    columns = _filled(table)
    if header and headers.ends(header):
        return None
    if len(columns) == 1 and next(iter(columns.values())).numbers is not None:
        name = header[min(columns)] if header else ""
        return None if name not in {"", "x"} and headers.means(name, "node") else "degree-sequence"
    if header and len(columns) == 2 and not header[0] and 1 in columns and columns[1].is_whole:
        return "degree-sequence"
    if header:
        named = [i for i in columns if headers.means(header[i], "degree")]
        if not named:
            return None
        amounts = any(headers.means(header[i], "amount") for i in columns if i != named[0])
        nodes = any(headers.means(header[i], "node") for i in columns if i < named[0])
        if sum(column.numbers is not None for column in columns.values()) == 1 and not amounts:
            return "degree-sequence" if nodes or named[0] == 0 else None
        if amounts or (len(columns) == 2 and not nodes and named[0] == min(columns)):
            return "degree-table"
        return "degree-sequence" if nodes and (len(columns) == 2 or named[0] < 2) else None
    if len(columns) == 2:
        first, second = columns.values()
        shares = first.is_whole and second.numbers is not None and not second.is_whole
        if shares and math.isclose(table.values(second, "a share", complete=False).sum(), 1, rel_tol=0.02):
            return "degree-table"
    return None


def read_degrees(table: Table, header: Sequence[str] | None, form: str) -> Loaded:
    """A degree distribution, from which no graph is built until one is needed."""
    columns, name = _filled(table), table.content.name
    table.refuse_uneven(table.widths > len(table.columns))
    named = [i for i in columns if header and headers.means(header[i], "degree")]
    position = named[0] if named else max(columns) if form == "degree-sequence" else min(columns)
    degrees = table.values(columns.pop(position), "a degree")
    if (wrong := (degrees < 0) | (degrees != np.floor(degrees))).any():
        raise table.error(
            wrong.argmax(), f"the degree is {degrees[wrong.argmax()]:g}. Give a whole number from 0."
        )
    if form == "degree-sequence":
        if degrees.max() >= degrees.size:
            message = (
                f"one column of numbers is read as degrees, but {degrees.size:,} nodes cannot have degree "
                f"{degrees.max():.0f}. For edges, put two nodes on each line."
            )
            raise table.error(degrees.argmax(), message)
        return distributions.from_counts(name, degrees, np.ones(degrees.size))
    amounts = [i for i in columns if header and headers.means(header[i], "amount")] or list(columns)
    if not amounts:
        raise InputError(f"{name} has one column. A degree table has a degree and a count in each row.")
    return distributions.from_table(name, degrees, table.values(columns[amounts[0]], "a count"))


def _filled(table: Table) -> dict[int, Column]:
    return {i: column for i, column in enumerate(table.columns) if not column.is_empty} or {
        0: table.columns[0]
    }
