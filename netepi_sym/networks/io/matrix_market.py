"""Matrix Market, also without the banner that Network Repository's files often lack or misspell."""

import itertools
import re

import numpy as np

from netepi_sym.errors import InputError
from netepi_sym.networks.graph import Listing, Numbered, Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.rows import Dialect, numbered
from netepi_sym.networks.loaded import Reading

BANNER = re.compile(rb"(?im)^[ \t]*%+[ \t]*MatrixMarket(.*)")


def has_size_line(content: Content) -> bool:
    """Whether the first row is `n n m`, above rows of two cells or above exactly m rows."""
    if not re.search(rb"(?m)^[ \t]*([1-9]\d{0,17})[ \t]+\1[ \t]+\d{1,18}[ \t]*$", content.data[:100_000]):
        return False
    rows = [row for _, row in itertools.islice(numbered(content, Dialect()), 2)]
    if (
        len(rows) < 2
        or len(rows[0]) != 3
        or rows[0][0] != rows[0][1]
        or not re.fullmatch(r"[0-9]{2,54}", "".join(rows[0]))
    ):
        return False
    if len(rows[1]) == 2:
        return True
    return int(rows[0][0]) > 1 and int(rows[0][2]) == sum(1 for _ in numbered(content, Dialect())) - 1


def read_market(content: Content, reading: Reading) -> Ties:
    """Coordinate or array form. An entry of 0 is no tie."""
    banner = BANNER.search(content.data, 0, 10_000)
    words = banner[1].decode(errors="replace").lower().split() if banner else []
    if refused := {"complex", "skew-symmetric", "hermitian", "vector"} & set(words):
        raise InputError(
            f"{content.name} is {min(refused)}. An adjacency matrix is real, with no negative entry."
        )
    content = content.part(banner.start()) if banner else content
    line, counts = next(numbered(content, Dialect()), (content.first_line, []))
    dense, symmetric = "array" in words, "symmetric" in words
    if len(counts) != 3 - dense or not all(re.fullmatch("[0-9]{1,18}", count) for count in counts):
        raise content.error(line, "expected the numbers of rows, columns and entries, as in 62 62 159.")
    if int(counts[0]) != int(counts[1]):
        raise content.error(line, f"the matrix is {counts[0]} by {counts[1]}. An adjacency matrix is square.")
    nodes = Numbered(size := int(counts[0]))
    body = content.after(line)
    valued = dense or len(next(numbered(body, Dialect()), (0, []))[1]) > 2
    table = Table(body, Dialect(), 1 if dense else 2 + valued)
    expected = (size * (size + 1) // 2 if symmetric else size * size) if dense else int(counts[2])
    if len(table) != expected:
        message = (
            f"this line declares {expected:,} entries, and {len(table):,} follow. "
            "Fetch the file again, or mend the count."
        )
        raise content.error(line, message)
    table.refuse_uneven(table.widths != len(table.columns))
    if dense:
        targets, sources = np.triu_indices(size) if symmetric else np.divmod(np.arange(expected), size)
    else:
        sources, targets = (table.positions(column, size) for column in table.columns[:2])
    if reading.weight and not valued:
        raise InputError(f"{content.name} is a pattern, with no weights. Leave out --weight (weight=).")
    values = table.values(table.columns[-1], "the entry") if valued else np.ones(expected)
    if (values < 0).any():
        raise table.error(
            (values < 0).argmax(),
            "the entry is negative. Write 0 for no tie and a positive number for a tie.",
        )
    listing = Listing.EDGES if symmetric else Listing.CELLS
    return Ties(nodes, sources, targets, listing, values if reading.weight else None).where(values > 0)
