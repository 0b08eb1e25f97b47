"""GML. NetworkX's reader refuses repeated edges, repeated labels and any letter outside ASCII."""

import re
import sys
from html.entities import html5

from netepi_sym import limits
from netepi_sym.networks.graph import Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.records import SECOND_GRAPH, RecordError, Records
from netepi_sym.networks.loaded import Reading

OPENING = re.compile(rb"(?i)(?<![^\s])graph\s*\[\s*([a-z#\]]|$)")
# The first form is a short cut for the commonest record.
_ITEM = re.compile(
    r"""\s*+(?: edge \s*+ \[ \s*+ source \s++ (\d++) \s++ target \s++ (\d++) \s*+ \]
    | ([A-Za-z_][\w.-]*+) \s*+ (?: (\[) | "([^"]*+)" | ([^\s\[\]"]++) )
    | (\]) | \#.* | (\S) | $)""",
    re.VERBOSE,
)
_ENTITY = re.compile(r"&(?:#0*([0-9]{1,7})|#[xX]0*([0-9a-fA-F]{1,6})|([A-Za-z0-9]+));")


def read_gml(content: Content, reading: Reading) -> Ties:
    """Read the file's one graph. Nodes are named by their labels."""
    opening = OPENING.search(content.data)
    if opening is None:
        raise content.refusal("has no graph [ … ]. Check that it is GML.")
    content = content.part(opening.start())
    text, records = content.data.decode(), Records(content, reading.attribute)
    deepest = limits.limit("nesting")
    graph: dict[str, str] | None = None
    # `fields` belongs to the innermost open bracket. The stack has each bracket's key and outer fields.
    stack: list[tuple[str, dict[str, str]]] = []
    fields: dict[str, str] = {}
    try:
        for item in _ITEM.finditer(text):
            source, target, key, opens, quoted, bare, closes, stray = item.groups()
            if source and fields is graph:
                records.edge(source, target, False)
            elif opens:
                stack.append((key.lower(), fields))
                fields = {}
                if len(stack) > deepest:
                    content.enforce("nesting", len(stack), "nests at least {} levels deep")
                if len(stack) == 1 and stack[0][0] == "graph":
                    if graph is not None:
                        raise RecordError(SECOND_GRAPH)
                    graph = fields
            elif key:
                fields[key] = _ENTITY.sub(_character, quoted) if bare is None else bare
            elif closes and stack:
                kind, outer = stack.pop()
                if outer is graph:
                    _add(records, kind, fields)
                fields = outer
            elif closes or stray:
                advice = "GML is keys with values; check the quotes and brackets."
                raise RecordError(f"unexpected {item[0].strip()!r}. {advice}")
    except RecordError as error:
        raise content.error(content.first_line + text.count("\n", 0, item.end()), str(error)) from None
    if stack or graph is None:
        raise content.refusal("ends before its brackets close. It may be cut short: fetch it again.")
    return records.ties(directed=graph.get("directed", "0").lower() in {"1", "true"})


def _character(entity: re.Match[str]) -> str:
    """What a whole entity stands for. One that names no character stays as it is written.

    `html.unescape` would also decode the start of "&copy=1" or "&notes;", and drop control characters.
    """
    decimal, hexadecimal, name = entity.groups()
    if name:
        return html5.get(f"{name};", entity[0])
    code = int(decimal) if decimal else int(hexadecimal, 16)
    return chr(code) if 0 < code <= sys.maxunicode and not 0xD800 <= code < 0xE000 else entity[0]


def _add(records: Records, kind: str, fields: dict[str, str]) -> None:
    """Add a record of the graph, if it is a node or an edge."""
    if kind == "edge":
        if "source" not in fields or "target" not in fields:
            raise RecordError("this edge lacks a source or a target. Give it both.")
        records.edge(fields.pop("source"), fields.pop("target"), False)
        for attribute, text in fields.items():
            records.value(attribute, text)
    elif kind == "node":
        records.node(fields.get("id"), fields.get("label", fields.get("name")))
