"""Tables with an edge or a timed contact in each row, and adjacency lists."""

import array
import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.networks.graph import Listing, Ties, counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables import headers
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import factorise, number
from netepi_sym.networks.io.tables.ends import find_column, find_ends
from netepi_sym.networks.io.tables.layout import Layout, find_layout
from netepi_sym.networks.io.tables.rows import numbered
from netepi_sym.networks.io.tables.sanity_checks import check_edges
from netepi_sym.networks.io.tables.tie_values import TieValues
from netepi_sym.networks.loaded import Reading

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_SAYS_DIRECTED = re.compile(r"%\s*asym\b|#\s*directed", re.IGNORECASE)
_ADJACENCY_LIST = " If each row lists a node's neighbours, give --network-format adjacency-list (format=)."


def read_edge_list(table: Table, layout: Layout, reading: Reading) -> Ties:
    """The edges of a table, whatever other columns it has."""
    notes, header = table.content.notes, layout.header
    konect = _KONECT.match(layout.comments[0]) if layout.comments and layout.width > 1 else None
    values = TieValues(table, header, reading)
    if reading.columns:
        first, second = (find_column(table, header, name) for name in reading.columns[:2])
        if first == second:
            raise InputError("--columns (columns=) names one column twice. Give the two ends of an edge.")
    else:
        first, second = (
            (0, 1) if konect else find_ends(table, header, values.weight, reading.attribute == "weight")
        )
    if header or layout.width > 2:
        notes.append(f"nodes from {values.label(first)} and {values.label(second)}")
    ties, rows = _pairs(table, layout, (first, second), konect is not None and konect[1] == "bip")
    if not reading.columns:
        _check_widths(table, layout, rows)
        if not konect:
            check_edges(
                table,
                layout,
                ties.where(rows),
                np.flatnonzero(rows),
                (first, second),
                reading.header is not None,
            )
    weights, present = values.read(ties, (first, second), rows, konect is not None)
    ties = replace(ties, weights=weights).where(rows & present)
    if (arcs := _declared_arcs(table, header)) is not None:
        ties = ties.one_way(arcs[rows & present]) if arcs.any() or not reading.directed else ties
    elif reading.directed is None and any(map(_SAYS_DIRECTED.match, layout.comments)):
        notes.append("read as undirected, though a comment says directed (--directed keeps direction)")
    return _with_declared_nodes(ties, layout.comments, notes) if konect else ties


def _pairs(table: Table, layout: Layout, ends: tuple[int, int], two_sided: bool) -> tuple[Ties, np.ndarray]:
    """A tie for every row, and which rows are edges. A row with one name declares a node."""
    columns = [table.columns[end] for end in ends]
    if two_sided:
        (left, sources), (right, targets) = (factorise([column]) for column in columns)
        nodes = [x and f"left {x}" for x in left] + [x and f"right {x}" for x in right]
        targets += len(left)
    else:
        nodes, codes = factorise(columns)
        sources, targets = np.split(codes, 2)
    kept = np.fromiter(map(bool, nodes), bool, len(nodes))
    rows = kept[sources] & kept[targets]
    if not rows.any():
        raise table.error(0, "no row names two nodes. Fill both columns, or choose others with --columns.")
    if lone := np.count_nonzero(~rows):
        table.content.notes.append(
            f"{counted(lone, 'row')} named no second node (line {table.lines[rows.argmin()]})"
        )
    for name in ("NA", "NaN", "nan", "NULL", "None"):
        if name in nodes:
            table.content.notes.append(f"took {name} as a node's name")
    if layout.header and all(layout.header[end] in nodes for end in ends):
        # Files that were joined end to end have their header more than once.
        words = [nodes.index(layout.header[end]) for end in ends]
        rows &= (sources != words[0]) | (targets != words[1])
        kept[words] = np.isin(words, np.concatenate([sources[rows], targets[rows]]))
    if not kept.all():
        nodes, moved = list(itertools.compress(nodes, kept)), np.cumsum(kept, dtype=np.int32) - 1
        sources, targets = moved[sources], moved[targets]
    return Ties(nodes, sources, targets, Listing.PAIRS), rows


def _check_widths(table: Table, layout: Layout, rows: np.ndarray) -> None:
    """Refuse rows whose extra or missing cells suggest a name that was split, or an adjacency list."""
    last = table.columns[-1]
    optional = (layout.header and layout.dialect.separator) or (last.has(".") and last.numbers is not None)
    short = (table.widths < layout.width) & rows & (not optional)
    table.refuse_uneven((table.widths > layout.width) | short, _ADJACENCY_LIST)
    lone = table.widths == 1
    if lone.any():
        numeric = all(number(cell) is not None for row in layout.sample[:5] for cell in row[:2])
        names = itertools.compress(table.columns[0], lone)
        lone[lone] = [
            bool(re.search(r"[\s,;|]", name)) or (numeric and number(name) is None) for name in names
        ]
        table.refuse_uneven(lone)
    if table.widths[0] == 1 and number(table.columns[0][0]) is not None:
        message = (
            "this number may be a node or a count. Give --header to skip it, or move the node further down."
        )
        raise table.error(0, message)


def _declared_arcs(table: Table, header: Sequence[str] | None) -> np.ndarray | None:
    """Which rows Gephi's Type column calls directed."""
    for name, column in zip(header or (), table.columns, strict=False):
        if headers.means(name, "direction") and column[0].lower() in {"directed", "undirected", "mutual"}:
            return np.fromiter(map("directed".__eq__, map(str.lower, column)), bool, len(table))
    return None


def _with_declared_nodes(ties: Ties, comments: list[str], notes: list[str]) -> Ties:
    """KONECT's second line counts the edges and the nodes, which are numbered from 1."""
    counts = (
        re.fullmatch(r"%\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", comments[1]) if len(comments) > 1 else None
    )
    if not counts:
        return ties
    if int(counts[1]) > ties.sources.size:
        notes.append(f"the header counts {int(counts[1]):,} edges: the file may be cut short")
    sides = (
        {"left ": int(counts[2]), "right ": int(counts[3])} if "bip" in comments[0] else {"": int(counts[2])}
    )
    if sum(sides.values()) <= len(ties.nodes):
        return ties
    limits.enforce("nodes", sum(sides.values()), "The file's header declares {} nodes")
    declared = dict.fromkeys(f"{side}{i + 1}" for side, count in sides.items() for i in range(count))
    if not all(name in declared for name in ties.nodes):
        notes.append(f"the header counts {len(declared):,} nodes, but they are not numbered from 1")
        return ties
    return replace(ties, nodes=list(dict.fromkeys(ties.nodes) | declared))


def read_adjacency_list(content: Content, reading: Reading) -> Ties:
    """Each row is a node and then its neighbours."""
    if reading.weight:
        raise InputError(f"{content.name} is an adjacency list, which has no weights. Leave out --weight.")
    dialect = find_layout(Content(content.name, content.data), reading).dialect
    positions = collections.defaultdict[str, int](itertools.count().__next__)
    sources, targets = array.array("i"), array.array("i")
    for _, row in itertools.islice(numbered(content, dialect), bool(reading.header), None):
        node, *others = [name for name in row if name]
        sources.extend([positions[node.removesuffix(":")]] * len(others))
        targets.extend(map(positions.__getitem__, others))
        limits.enforce("edges", len(targets), f"{content.name} has at least {{}} edges")
    return Ties(list(positions), np.array(sources), np.array(targets), Listing.PAIRS)


def without_attributes(content: Content, reading: Reading) -> Content:
    """NetworkX ends each row with a dictionary. Keep only the weight from it, and only if it is wanted."""
    if not re.search(rb"(?m)^[^#{\n]+[ \t,;]\{(\}|['\"].*\})[ \t]*$", content.data[:10_000]):
        return content
    key = re.compile(
        rb"""['"]%s['"]: (?:np\.\w+\()?([^,})]+)"""
        % re.escape((reading.attribute or "").encode(errors="replace"))
    )
    if reading.weight and not key.search(content.data):
        raise InputError(
            f"No edge of {content.name} has the attribute {reading.attribute!r}. Check --weight."
        )

    def weight(found: re.Match[bytes]) -> bytes:
        value = key.search(found[0])
        return found[1] + (value[1] if value else b"1")

    return replace(content, data=re.sub(rb"([ \t,;])\{.*", weight if reading.weight else b"", content.data))
