"""Network files. The content decides the format, and the file's name plays no part."""

import os
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netepi_sym.errors import InputError, choices
from netepi_sym.networks.graph import Ties, counted, simplify
from netepi_sym.networks.io import degrees, gml, markup, matrix_market, pajek
from netepi_sym.networks.io.content import Content, read_content
from netepi_sym.networks.io.tables import edge_list, matrix
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import number
from netepi_sym.networks.io.tables.layout import find_layout
from netepi_sym.networks.io.tables.rows import Dialect
from netepi_sym.networks.loaded import Loaded, Reading

_READERS: dict[str, Callable[[Content, Reading], Ties]] = {
    "adjacency-list": edge_list.read_adjacency_list,
    "matrix-market": matrix_market.read_market,
    "pajek": pajek.read_pajek,
    "gml": gml.read_gml,
    "graphml": markup.read_markup,
    "gexf": markup.read_markup,
}
FORMATS = ("edge-list", "matrix", "degree-sequence", "degree-table", *_READERS)
_UNREAD = {
    rb'\{\s*"|\[\s*[\[{]': "JSON",
    rb"(strict\s+)?(di)?graph\b[^\n{]*\s*\{": "Graphviz DOT",
    rb"(?i)dl[\s,]+n\w*\s*=": "UCINET DL",
    rb"(?i)nodedef>": "GDF",
    rb"%PDF-|\{\\rtf": "a document",
    rb"version https://git-lfs": "a Git LFS pointer, without the data",
}


def read(path: str | os.PathLike[str], reading: Reading) -> Loaded:
    """A file's network, with notes on what was read and what was dropped, merged or symmetrised."""
    if reading.format is not None and reading.format not in FORMATS:
        raise InputError(f"There is no network format {reading.format!r}. {choices(reading.format, FORMATS)}")
    content = read_content(path, reading.encoding)
    name, notes = content.name, content.notes
    form = reading.format or _marked_format(content, reading)
    if form not in _READERS:
        with np.errstate(all="ignore"):
            form, found = _read_table(content, reading)
    elif reading.columns:
        raise InputError(f"{name} is {form}, which has no columns to choose. Leave out --columns (columns=).")
    else:
        found = _READERS[form](content, reading)
    del content
    notes.insert(0, f"read as {form}")
    if isinstance(found, Loaded):
        return replace(found, notes=[*notes, *found.notes])
    graph = simplify(found, reading.directed, name, notes)
    if isolated := np.count_nonzero(graph.adjacency.sum(axis=0) + graph.adjacency.sum(axis=1) == 0):
        notes.append(f"kept {counted(isolated, 'isolated node')}")
    return Loaded(name, graph, notes=notes)


def _marked_format(content: Content, reading: Reading) -> str | None:
    """The format of a file that is not a plain table."""
    head = content.data[:100_000].lstrip()
    if re.match(rb"(?i)<(\?xml|!|(\w+:)?graphml|gexf|html)", head):
        return "gexf" if b"<gexf" in head else "graphml"
    if matrix_market.BANNER.search(head, 0, 10_000):
        return "matrix-market"
    if pajek.OPENING.search(head):
        return "pajek"
    if gml.OPENING.search(re.sub(rb"(?m)^[#%].*", b"", head)):
        return "gml"
    for opening, what in _UNREAD.items():
        if re.match(opening, head):
            raise InputError(f"{content.name} is {what}. Give the network as an edge list, or as GraphML.")
    return "matrix-market" if not reading.columns and matrix_market.has_size_line(content) else None


def _read_table(content: Content, reading: Reading) -> tuple[str, Ties | Loaded]:
    plain = edge_list.without_attributes(content, reading)
    if plain is not content and reading.weight:
        reading = replace(reading, weight=3)
    layout = find_layout(plain, reading)
    form = reading.format or ("edge-list" if reading.columns else None)
    if not layout.sample:
        raise InputError(f"{content.name} has a header and no data. Add an edge on each line, such as a,b.")
    row = [cell for cell in layout.sample[0] if cell]
    lone_row = len(layout.sample) == 1 and not layout.header and all(number(cell) is not None for cell in row)
    if lone_row and (form == "degree-sequence" or (form is None and len(row) > 3)):
        table = Table(replace(content, data="\n".join(row).encode()), Dialect(), 1)
        table.lines[:] = layout.body.first_line
    else:
        table = Table(layout.body, layout.dialect, layout.width)
    _note_comments(layout.body, layout.dialect)
    if not reading.columns:
        _refuse_totals(table)
    form = form or degrees.degree_format(table, layout.header)
    form = form or ("matrix" if matrix.is_matrix(table, layout.header) else "edge-list")
    if form == "matrix":
        return form, matrix.read_matrix(table, layout, bool(reading.weight))
    if form == "edge-list":
        return form, edge_list.read_edge_list(table, layout, reading)
    if reading.weight or reading.directed:
        raise InputError(
            f"{content.name} gives only degrees, with no weights or direction. Leave those options out."
        )
    return form, degrees.read_degrees(table, layout.header, form)


def _note_comments(body: Content, dialect: Dialect) -> None:
    """A comment among the rows, with no space after its mark, may have been meant as a name."""
    marks = b"|".join(re.escape(mark.encode()) for mark in dialect.comments)
    first = dialect.separator and re.match(rb"#\w", body.data)
    if found := first or re.search(rb"\n(?:%s)\w" % marks, body.data):
        body.notes.append(
            f"skipped comments such as line {body.line_at(found.end())} (quote a name that starts so)"
        )


def _refuse_totals(table: Table) -> None:
    last = table.columns[0].blocks[-1][-1].decode()
    if len(table) > 1 and re.fullmatch(r"(?i)(grand )?(totals?|sum|summe|gesamt):?", last):
        keys = np.concatenate([column.keys() for column in table.columns[:2]])
        if np.count_nonzero(keys == keys[len(table) - 1]) == 1:
            raise table.error(
                -1, "this looks like a row of totals. Remove it, or if it is an edge, give --columns."
            )
