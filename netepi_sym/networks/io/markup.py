"""GraphML and GEXF, read as a stream. NetworkX's readers hold the whole tree and refuse mixed graphs."""

import re
from typing import NoReturn
from xml.parsers import expat

from netepi_sym import limits
from netepi_sym.networks.graph import Ties
from netepi_sym.networks.io.content import Content
from netepi_sym.networks.io.records import SECOND_GRAPH, RecordError, Records
from netepi_sym.networks.loaded import Reading

_ENTITIES = "entities are not expanded. Remove the DOCTYPE."
_DIRECTED = frozenset({"directed", "true", "1"})
_VALUE = rb'"[^"<&=\x00-\x1f]*+"'
_DATA = rb"\s*+<data key=%b>[\w .+-]*+</data>" % _VALUE
_EDGE = rb"<edge(?: id=%b)? source=%b target=%b ?(?:/>|>(?:%b)*+\s*+</edge>)" % (*[_VALUE] * 3, _DATA)
# Edges in the form that most programs write. Reading them in bulk takes half the time of XML events.
_RUN = re.compile(rb"(%b)((?:[ \t\r\n]*+%b){4,10000}+)" % (_EDGE, _EDGE))
_END = re.compile(r' (?:source|target)="([^"]*)"')


def read_markup(content: Content, reading: Reading) -> Ties:
    """The file's one graph. Nodes are named by their ids."""
    start = content.data.find(b"<?xml", 0, 10_000)
    return _Reader(content.part(start) if start > 0 else content, reading.attribute).read()


class _Reader:
    """Handlers of Expat's events that collect a graph. The two formats differ only in their words.

    `_path` holds the open elements, and `_directed` the default of each open graph, since graphs nest.
    `_titles` and `_defaults` describe the declared edge attributes.
    """

    def __init__(self, content: Content, attribute: str | None) -> None:
        self._content, self._records = content, Records(content, attribute)
        self._path: list[str] = []
        self._deepest = limits.limit("nesting")
        self._directed: list[bool] = []
        self._has_graph, self._fed = False, 0
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        self._key = self._domain = ""
        self._text: list[str] = []
        self._parser = expat.ParserCreate("utf-8", intern=None)
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        # Nested entities can expand a small file without bound.
        self._parser.EntityDeclHandler = lambda *_: self._refuse(_ENTITIES)

    def read(self) -> Ties:
        data, done = self._content.data, 0
        try:
            for run in () if self._records.attribute else _RUN.finditer(data):
                self._feed(done, run.start())
                before, done = len(self._records), run.end(1)
                self._feed(run.start(), done)
                # The parser has just taken the first as an edge, so the run is not in a comment or the like.
                if len(self._records) == before + 1 and self._parser.CurrentByteIndex == self._fed:
                    self._records.edges(_END.findall(run[2].decode()), self._directed[-1])
                    # The parser gets only the run's line ends, which keeps its line numbers right.
                    self._parser.Parse(lines := b"\n" * run[2].count(b"\n"), False)
                    self._fed, done = self._fed + len(lines), run.end()
            self._feed(done, len(data))
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            problem = f"this is not well-formed XML ({expat.ErrorString(error.code)})."
            self._refuse(f"{problem} Export the file again.")
        except RecordError as error:
            self._refuse(str(error))
        return self._records.ties(self._defaults.get(self._records.attribute or ""))

    def _feed(self, start: int, end: int) -> None:
        for first in range(start, end, 1 << 24):
            self._parser.Parse(self._content.data[first : min(first + (1 << 24), end)], False)
        self._fed += end - start

    def _refuse(self, message: str) -> NoReturn:
        raise self._content.error(self._content.first_line + self._parser.CurrentLineNumber - 1, message)

    def _start(self, tag: str, fields: dict[str, str]) -> None:
        tag, path = tag.rpartition(":")[2] if ":" in tag else tag, self._path
        parent = path[-1] if path else None
        path.append(tag)
        if tag == "edge" and parent in {"graph", "edges"}:
            self._edge(fields)
        elif tag == "node" and parent in {"graph", "nodes"}:
            self._records.node(fields.get("id"))
        elif tag == "data" and parent == "edge" and self._records.attribute:
            self._capture(fields.get("key", ""))
        elif tag == "attvalue" and path[-3:-2] == ["edge"]:
            key = fields.get("for", fields.get("id", ""))
            self._records.value(self._titles.get(key, key), fields.get("value", ""))
        else:
            self._declaration(tag, parent, fields)

    def _edge(self, fields: dict[str, str]) -> None:
        if "source" not in fields or "target" not in fields or not self._directed:
            self._refuse("this edge lacks a source, a target or a graph around it. Give it all three.")
        own = len(fields) > 2 and (fields.get("directed") or fields.get("type"))
        directed = own in _DIRECTED if own else self._directed[-1]
        self._records.edge(fields["source"], fields["target"], directed)
        if "weight" in fields:
            self._records.value("weight", fields["weight"])

    def _declaration(self, tag: str, parent: str | None, fields: dict[str, str]) -> None:
        """Open an element that is no node, edge or value."""
        if len(self._path) > self._deepest:
            self._content.enforce("nesting", len(self._path), "nests at least {} levels deep")
        if parent is None and tag not in {"graphml", "gexf"}:
            problem = f"this is a <{tag[:40]}> document, not GraphML or GEXF."
            self._refuse(f"{problem} If it is a web page, fetch the raw file.")
        elif tag == "hyperedge":
            self._refuse("a hyperedge joins more than two nodes. Replace it with edges.")
        elif tag == "graph":
            if self._has_graph and not self._directed:
                self._refuse(SECOND_GRAPH)
            self._has_graph = True
            self._directed.append(fields.get("edgedefault", fields.get("defaultedgetype")) == "directed")
        elif tag == "attributes":
            self._domain = fields.get("class", "")
        elif tag in {"key", "attribute"}:
            self._key = ""
            if fields.get("for", self._domain or "all") in {"edge", "all"}:
                self._key = fields.get("id", "")
                self._titles[self._key] = fields.get("attr.name", fields.get("title", self._key))
        elif tag == "default" and self._key:
            self._capture(self._key)

    def _capture(self, key: str) -> None:
        """Collect the text of the open element, as the value of an attribute."""
        self._key, self._text = key, []
        self._parser.CharacterDataHandler = self._text.append

    def _end(self, _tag: str) -> None:
        tag = self._path.pop()
        if tag == "graph":
            self._directed.pop()
        elif tag in {"data", "default"} and self._parser.CharacterDataHandler:
            self._parser.CharacterDataHandler = None
            title, text = self._titles.get(self._key, self._key), "".join(self._text)
            if tag == "data":
                self._records.value(title, text)
            else:
                self._defaults[title] = text
