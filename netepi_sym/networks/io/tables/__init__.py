"""Networks that are written as rows and columns: edge lists, contact lists, matrices and degrees.

`rows` splits text into cells, `column` stores them, and `layout` finds the separator and the header.
The result is a `Table`, which the other modules recognise and read as one kind of network each.
"""

import re

import numpy as np

from netepi_sym.networks.graph import Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables import degrees, edge_list, matrix
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.layout import find_table
from netepi_sym.networks.loaded import Loaded, Reading


@np.errstate(all="ignore")
def read_table(content: Content, reading: Reading) -> tuple[str, Ties | Loaded]:
    """The name of a table's format, and the ties or the degree distribution that it holds."""
    content, reading = edge_list.without_attributes(content, reading)
    form = reading.format or ("edge-list" if reading.columns else None)
    table = find_table(content, reading, form)
    if not reading.columns:
        _refuse_totals(table)
    form = form or degrees.degree_format(table) or ("matrix" if matrix.is_matrix(table) else "edge-list")
    if form == "matrix":
        return form, matrix.read_matrix(table, bool(reading.weight))
    if form == "edge-list":
        return form, edge_list.read_edge_list(table, reading)
    if reading.weight or reading.directed:
        raise content.refusal("gives only degrees, with no weights or direction. Leave those options out.")
    return form, degrees.read_degrees(table, form)


def _refuse_totals(table: Table) -> None:
    """Refuse a last row that starts with a word such as Total, unless that is also a node's name."""
    last = table.columns[0].blocks[-1][-1].decode()
    if len(table) > 1 and re.fullmatch(r"(?i)(grand )?(totals?|sum|summe|gesamt):?", last):
        keys = np.concatenate([column.keys() for column in table.columns[:2]])
        if np.count_nonzero(keys == keys[len(table) - 1]) == 1:
            message = "this looks like a row of totals. Remove it, or if it is an edge, give --columns."
            raise table.error(-1, message)
