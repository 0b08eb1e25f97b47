"""Network files. The content decides the format, and the file's name plays no part.

A file is unpacked and decoded to a `Content`, a reader turns that into `Ties`, and `simplify` makes the
graph. A new format needs a reader in `_READERS` and a test in `_marked_format`. Whatever bears the mark
of no format is a table.
"""

import os
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netepi_sym.errors import InputError, check_choice
from netepi_sym.networks.graph import Ties, counted, simplify
from netepi_sym.networks.io import gml, markup, matrix_market, pajek
from netepi_sym.networks.io.content import Content, read_content
from netepi_sym.networks.io.tables import edge_list, read_table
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
    """Read a file's network, with notes on what was read and what was dropped, merged or symmetrised."""
    if reading.format is not None:
        check_choice("network format", reading.format, FORMATS)
    content = read_content(path, reading.encoding)
    name, notes = content.name, content.notes
    form = reading.format or _marked_format(content, reading)
    if form not in _READERS:
        form, found = read_table(content, reading)
    elif reading.columns:
        raise InputError(f"{name} is {form}, which has no columns to choose. Leave out --columns (columns=).")
    else:
        found = _READERS[form](content, reading)
    del content  # The text of a large file would double the peak memory.
    notes.insert(0, f"read as {form}")
    if isinstance(found, Loaded):
        return replace(found, notes=[*notes, *found.notes])
    graph = simplify(found, reading.directed, name, notes)
    if isolated := np.count_nonzero(graph.adjacency.sum(axis=0) + graph.adjacency.sum(axis=1) == 0):
        notes.append(f"kept {counted(isolated, 'isolated node')}")
    return Loaded(name, graph, notes=notes)


def _marked_format(content: Content, reading: Reading) -> str | None:
    """The format that a file's opening shows, or None for a plain table."""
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
