"""Matrix Market, also without the banner that Network Repository's files often lack or misspell."""

import re

import numpy as np

from netepi_sym.networks.graph import Listing, Numbered, Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.matrix import read_entries
from netepi_sym.networks.io.tables.rows import Row, numbered
from netepi_sym.networks.loaded import Reading

BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*MatrixMarket(.*)")


def has_size_line(content: Content) -> bool:
    """Whether the first row is `n n m`, above rows of two cells or above exactly m rows."""
    if not re.search(rb"(?m)^[ \t]*([1-9]\d{0,17})[ \t]+\1[ \t]+\d{1,18}[ \t]*$", content.data[:100_000]):
        return False
    rows = (row for _, row in numbered(content))
    first, second = next(rows, []), next(rows, [])
    if not second or not _are_counts(first, 3) or first[0] != first[1]:
        return False
    return len(second) == 2 or (int(first[0]) > 1 and int(first[2]) == 1 + sum(1 for _ in rows))


def _are_counts(row: Row, length: int) -> bool:
    return len(row) == length and all(re.fullmatch("[0-9]{1,18}", cell) for cell in row)


def read_market(content: Content, reading: Reading) -> Ties:
    """Read a matrix in coordinate form or in array form. An entry of 0 is no tie."""
    banner = BANNER.search(content.data, 0, 10_000)
    words = banner[1].decode(errors="replace").lower().split() if banner else []
    if refused := {"complex", "skew-symmetric", "hermitian", "vector"} & set(words):
        raise content.refusal(f"is {min(refused)}. An adjacency matrix is real, with no negative entry.")
    content = content.part(banner.start()) if banner else content
    line, counts = next(numbered(content), (content.first_line, []))
    dense, symmetric = "array" in words, "symmetric" in words
    if not _are_counts(counts, 3 - dense):
        raise content.error(line, "expected the numbers of rows, columns and entries, as in 62 62 159.")
    if int(counts[0]) != int(counts[1]):
        raise content.error(line, f"the matrix is {counts[0]} by {counts[1]}. An adjacency matrix is square.")
    nodes = Numbered(size := int(counts[0]))
    body = content.after(line)
    valued = dense or len(next(numbered(body), (0, []))[1]) > 2
    table = Table(body, 1 if dense else 2 + valued)
    expected = (size * (size + 1) // 2 if symmetric else size * size) if dense else int(counts[2])
    if len(table) != expected:
        problem = f"this line declares {expected:,} entries, and {len(table):,} follow."
        raise content.error(line, f"{problem} Fetch the file again, or mend the count.")
    table.refuse_uneven(table.widths != table.width)
    if dense:
        # An array lists its entries by column, and a symmetric one only those from the diagonal down.
        targets, sources = np.triu_indices(size) if symmetric else np.divmod(np.arange(expected), size)
    else:
        sources, targets = (table.positions(column, size) for column in table.columns[:2])
    if reading.weight and not valued:
        raise content.refusal("is a pattern, with no weights. Leave out --weight (weight=).")
    values = np.ones(expected)
    if valued:
        values = read_entries(table, table.columns[-1], "the entry", complete=True)
    listing = Listing.EDGES if symmetric else Listing.CELLS
    return Ties(nodes, sources, targets, listing, values if reading.weight else None).where(values > 0)
