"""Tables with an edge or a timed contact in each row, and adjacency lists."""

import array
import collections
import itertools
import re
from dataclasses import replace

import numpy as np

from netepi_sym import limits
from netepi_sym.errors import InputError
from netepi_sym.networks.graph import Listing, Ties, counted
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.tables import layout, sanity_checks, tie_values
from netepi_sym.networks.io.tables.cells import Table
from netepi_sym.networks.io.tables.column import factorise
from netepi_sym.networks.io.tables.ends import find_ends
from netepi_sym.networks.io.tables.rows import numbered
from netepi_sym.networks.loaded import Reading

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_DICTIONARY = re.compile(rb"([ \t,;])\{.*")
_SAYS_DIRECTED = re.compile(r"%\s*asym\b|#\s*directed", re.IGNORECASE)


def read_edge_list(table: Table, reading: Reading) -> Ties:
    """The edges of a table, whatever other columns it has.

    A file from the KONECT collection says in its first comment what it holds, so nothing is guessed.
    Nor is anything if the user named the columns.
    """
    konect = _KONECT.match(table.comments[0]) if table.comments and table.width > 1 else None
    weight = tie_values.weight_column(table, reading)
    if reading.columns:
        ends = table.find(reading.columns[0]), table.find(reading.columns[1])
        if ends[0] == ends[1]:
            raise InputError("--columns (columns=) names one column twice. Give the two ends of an edge.")
    else:
        ends = (0, 1) if konect else find_ends(table, weight, reading.attribute == "weight")
    if table.header or table.width > 2:
        table.note(f"nodes from {table.label(ends[0])} and {table.label(ends[1])}")
    ties, rows = _pairs(table, ends, konect is not None and konect[1] == "bip")
    tie = table.find(reading.columns[2]) if reading.columns and reading.columns[2:] else None
    if not reading.columns:
        sanity_checks.check_widths(table, rows)
    if not reading.columns and not konect:
        sanity_checks.check_edges(table, ties.where(rows), np.flatnonzero(rows), ends, reading.header)
        tie = None if reading.weight else tie_values.tie_column(table, ends, len(ties.nodes))
    if reading.weight:
        usual = 2 if konect and table.width > 2 else tie
        ties = replace(ties, weights=tie_values.read_weights(table, reading, ends, rows, usual))
    rows = rows if tie is None else tie_values.tied_rows(table, tie, rows)
    ties = ties.where(rows)
    if (arcs := _declared_arcs(table)) is not None:
        ties = ties.one_way(arcs[rows]) if arcs.any() or not reading.directed else ties
    elif reading.directed is None and any(map(_SAYS_DIRECTED.match, table.comments)):
        table.note("read as undirected, though a comment says directed (--directed keeps direction)")
    return _with_declared_nodes(ties, table) if konect else ties


def _pairs(table: Table, ends: tuple[int, int], two_sided: bool) -> tuple[Ties, np.ndarray]:
    """A tie for every row, and a mask of the rows that are edges. A row with one name declares a node.

    In a `two_sided` table, the same name in the two columns means two nodes.
    """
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
        table.note(f"{counted(lone, 'row')} named no second node (line {table.lines[rows.argmin()]})")
    for name in ("NA", "NaN", "nan", "NULL", "None"):
        if name in nodes:
            table.note(f"took {name} as a node's name")
    if table.header and all(table.header[end] in nodes for end in ends):
        # Files that were joined end to end have their header more than once.
        words = [nodes.index(table.header[end]) for end in ends]
        rows &= (sources != words[0]) | (targets != words[1])
        kept[words] = np.isin(words, np.concatenate([sources[rows], targets[rows]]))
    if not kept.all():
        nodes, moved = list(itertools.compress(nodes, kept)), np.cumsum(kept, dtype=np.int32) - 1
        sources, targets = moved[sources], moved[targets]
    return Ties(nodes, sources, targets, Listing.PAIRS), rows


def _declared_arcs(table: Table) -> np.ndarray | None:
    """A mask of the rows that Gephi's Type column calls directed, or None without that column."""
    for column in (table.columns[i] for i in table.named("direction", range(table.width))):
        if column[0].lower() in {"directed", "undirected", "mutual"}:
            return np.fromiter(map("directed".__eq__, map(str.lower, column)), bool, len(table))
    return None


def _with_declared_nodes(ties: Ties, table: Table) -> Ties:
    """Add the isolated nodes of a KONECT file, whose second line counts its edges and its nodes."""
    counts = re.fullmatch(r"%\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", "".join(table.comments[1:2]))
    if not counts:
        return ties
    edges, left, right = map(int, counts.groups())
    if edges > ties.sources.size:
        table.note(f"the header counts {edges:,} edges: the file may be cut short")
    sides = {"left ": left, "right ": right} if "bip" in table.comments[0] else {"": left}
    if sum(sides.values()) <= len(ties.nodes):
        return ties
    limits.enforce("nodes", sum(sides.values()), "The file's header declares {} nodes")
    declared = dict.fromkeys(f"{side}{i + 1}" for side, count in sides.items() for i in range(count))
    if not all(name in declared for name in ties.nodes):
        table.note(f"the header counts {len(declared):,} nodes, but they are not numbered from 1")
        return ties
    return replace(ties, nodes=list(dict.fromkeys(ties.nodes) | declared))


def read_adjacency_list(content: Content, reading: Reading) -> Ties:
    """Read a text in which each row is a node and then its neighbours."""
    if reading.weight:
        raise content.refusal("is an adjacency list, which has no weights. Leave out --weight.")
    content, dialect, _ = layout.find_dialect(content)
    layout.first_rows(content, dialect)  # This refuses an empty text, and an overlong row.
    positions = collections.defaultdict[str, int](itertools.count().__next__)
    sources, targets = array.array("i"), array.array("i")
    for _, row in itertools.islice(numbered(content, dialect), bool(reading.header), None):
        node, *others = [name for name in row if name]
        sources.extend([positions[node.removesuffix(":")]] * len(others))
        targets.extend(map(positions.__getitem__, others))
        content.enforce("edges", len(targets), "has at least {} edges")
    return Ties(list(positions), np.array(sources), np.array(targets), Listing.PAIRS)


def without_attributes(content: Content, reading: Reading) -> tuple[Content, Reading]:
    """Remove the dictionary with which NetworkX ends each row. A wanted weight becomes a third column."""
    if not re.search(rb"(?m)^[^#{\n]+[ \t,;]\{(\}|['\"].*\})[ \t]*$", content.data[:10_000]):
        return content, reading
    if not reading.attribute:
        return replace(content, data=_DICTIONARY.sub(b"", content.data)), reading
    name = re.escape(reading.attribute.encode(errors="replace"))
    key = re.compile(rb"""['"]%s['"]: (?:np\.\w+\()?([^,})]+)""" % name)
    if not key.search(content.data):
        message = f"No edge of {content.name} has the attribute {reading.attribute!r}. Check --weight."
        raise InputError(message)

    def weight(found: re.Match[bytes]) -> bytes:
        value = key.search(found[0])
        return found[1] + (value[1] if value else b"1")

    return replace(content, data=_DICTIONARY.sub(weight, content.data)), replace(reading, weight=3)
