import bz2
import gzip
import io
import lzma
import os
import pickle
import tarfile
import zipfile
from pathlib import Path

import networkx as nx
import pytest
from scipy import io as scipy_io

import netepi_sym as ne
from netepi_sym.errors import LimitError

EDGES = b"a b\nb c\n"
MARKET = "%%MatrixMarket matrix coordinate "
GRAPHML = '<graphml><graph edgedefault="undirected">{}</graph></graphml>'


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def taped(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:bz2") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_what_networkx_writes(ties, write, kind):
    graph = kind([("Room 1", "007", {"weight": 2.5}), ("007", "7", {"weight": 1.0})])
    graph.add_node("né & <b>#2")
    write(graph, stream := io.BytesIO())
    weighted = "007>7:1 Room 1>007:2.5" if graph.is_directed() else "007-7:1 007-Room 1:2.5"
    assert ties(stream.getvalue(), weight=True) == f"{weighted} né & <b>#2"
    assert ties(stream.getvalue().decode().encode("utf-16"), directed=False) == "007-7 007-Room 1 né & <b>#2"


@pytest.mark.parametrize(
    ("label", "name"),
    [
        *((text, text) for text in ["a&copy=1", "R&D", "&notes;", "&#65", "&amp", "&#xD800;", "&#9999999;"]),
        ("&copy;&#233;&#xE9;&#0065;", "©ééA"),
        ("&amp;lt;", "&lt;"),
    ],
)
def test_gml_decodes_only_whole_entities(read, label, name):
    assert list(read(f'graph [ node [ id 1 label "{label}" ] ]').nodes) == [name]


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("convert", [nx.to_numpy_array, nx.to_scipy_sparse_array])
def test_what_scipy_writes(read, convert, symmetry):
    matrix = nx.to_numpy_array(graph := nx.karate_club_graph())
    scipy_io.mmwrite(stream := io.BytesIO(), convert(graph), symmetry=symmetry)
    assert (read(stream.getvalue(), weight=True).adjacency.toarray() == matrix).all()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n", "1-2 2-3 4"),
        ("4 4 2\n2 1\n3 2\n", "1-2 2-3 4"),
        ("% no banner\n4 4 2\n2 1 0.5\n3 2 0\n", "1-2 3 4"),
        ("*vertices 4\n*ARCS\n*Edgeslist\n1 2 3\n", "1-2 1-3 4"),
        (
            '% note\n*Network x\n*Vertices 3\n1 "a*b" 0.1 0.2\n*Arcs\n1 2 1 c Red\n*Edges\n2 3\n',
            "2>3 3>2 a*b>2",
        ),
        ('*Vertices 2\n1 "a"\n2 "a"\n*Matrix\n0 1\n1 0\n*Partition p\n*Vertices 2\n1\n2\n', "1-2"),
        ("*Vertices 3 1\n*Matrix\n1 0\n", "1-2 3"),
        ('graph [ edge [ source 1 target 2 ] edge [ source 2 target 1 ] node [ id 1 label "é" ] ]', "2-é"),
        ('graph [\n# c\nnode [ id 1 label "a" graphics [ id 5 ] ] node [ id 2 label "a" ] ]', "1 2"),
        (
            GRAPHML.format('<edge source="a" target="b" directed="true"/><edge source="b" target="c"/>'),
            "a>b b>c c>b",
        ),
        (
            b"\n<?xml version='1.0' encoding='koi8-r'?>" + GRAPHML.format('<node id="я"/>').encode("koi8-r"),
            "я",
        ),
        ("é,a\n".encode() + "é,b\n".encode("cp1252"), "a-é b-é"),
    ],
)
def test_forms_that_other_readers_refuse(ties, text, expected):
    assert ties(text) == expected


@pytest.mark.parametrize("ending", ["/>", " />", '>\n  <data key="d0">1.5</data>\n</edge>'])
def test_long_runs_of_graphml_edges_are_read_like_single_ones(read, ties, ending):
    def run(hub):
        return "\n".join(f'<edge id="e{i}" source="{hub}" target="{i}"{ending}' for i in range(6))

    hidden = f"<!--{run('x')}--><desc><![CDATA[{run('y')}]]></desc><desc>{run('z')}</desc>"
    inner = f'<node id="b"><graph edgedefault="directed">{run("b")}</graph></node>'
    text = GRAPHML.format(f"{run('é 1')}{hidden}{inner}\n{run('a&amp;')}")
    assert ties(text) == ties(text.replace('"', "'"))
    assert read(text).number_of_nodes() == 9
    with pytest.raises(ne.NetepiError, match=rf"line {text.count(chr(10)) + 1}: a hyperedge"):
        read(text.replace("</graph></graphml>", "<hyperedge/></graph></graphml>"))


def test_a_default_weight_in_graphml(ties):
    key = '<graphml><key id="d" for="edge" attr.name="hours"><default>3</default></key>'
    edges = '<edge source="a" target="b"/><edge source="b" target="c"><data key="d"> 2 </data></edge>'
    assert ties(GRAPHML.format(edges).replace("<graphml>", key), weight="hours") == "a-b:3 b-c:2"


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(EDGES),
        bz2.compress(EDGES),
        lzma.compress(EDGES),
        zipped({"x.edges": EDGES, "readme.html": b"<p>", "__MACOSX/._x.edges": b"?"}),
        taped({"x/out.x": EDGES, "x/README.x": b"?", "x/meta.x": b"?"}),
    ],
    ids=["gzip", "bzip2", "xz", "zip", "tar"],
)
def test_compressed_files(ties, content):
    assert ties(content) == "a-b b-c"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(EDGES)[:-9], "cannot be unpacked"),
        (zipped({"nodes.csv": EDGES, "edges.csv": EDGES}), "archive of 'nodes.csv', 'edges.csv'"),
        (zipped({"[Content_Types].xml": b""}), "Save the sheet as CSV"),
        (pickle.dumps(nx.path_graph(2)), "binary"),
        ('{"nodes": []}', "JSON"),
        ("digraph G {\na -> b\n}", "DOT"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("<!DOCTYPE html>\n<html><body>", "web page"),
        (f"{MARKET}pattern general\n3 3 2\n1 2\n", "declares 2 entries, and 1 follow"),
        (f"{MARKET}pattern general\n3 3 1\n0 2\n", "line 3: there is no node 0"),
        (f"{MARKET}pattern general\n3 4 1\n1 2\n", "square"),
        (f"{MARKET}complex general\n3 3 0\n", "complex"),
        ("*Vertices 2\n*Edges\n1 2\n1 3\n", "line 4: there is no node 3"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", "line 3.*id of another"),
        ("graph [ node [ id 1 ]", "cut short"),
        (GRAPHML.format("<node id='a'/>")[:-5], "well-formed"),
        (GRAPHML.format("</graph><graph>"), "second graph"),
        (GRAPHML.format("<hyperedge/>"), "hyperedge"),
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]>' + GRAPHML.format("&a;"), "entities"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else value[:20],
)
def test_broken_files_name_the_cause(read, content, message):
    with pytest.raises(ne.NetepiError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "lowered", "content"),
    [
        ("FILE_BYTES", 5, EDGES),
        ("DECOMPRESSED_BYTES", 1000, gzip.compress(EDGES * 1000)),
        ("DECOMPRESSED_BYTES", 1000, zipped({"x": EDGES * 1000})),
        ("EDGES", 1000, EDGES * 1000),
        ("LINE_BYTES", 1000, b"a" * 100_000),
        ("COLUMNS", None, b"a," * 100_001 + b"\n" + b"1," * 100_001),
        ("NODES", None, b"*Vertices 2000000000\n"),
        ("NODES", None, f"{MARKET}pattern general\n2000000000 2000000000 0\n"),
        ("NODES", None, b"% sym\n% 1 2000000000 2000000000\n1 2\n"),
        ("NESTING", None, "graph [ " + "a [ " * 100_000),
        ("NESTING", None, GRAPHML.format("<a>" * 100_000)),
    ],
    ids=lambda value: value[:18] if isinstance(value, str) else "",
)
def test_limits(read, monkeypatch, limit, lowered, content):
    if lowered:
        monkeypatch.setenv(f"NETEPI_MAX_{limit}", str(lowered))
    with pytest.raises(LimitError, match=f"NETEPI_MAX_{limit}"):
        read(content)


@pytest.mark.skipif("NETEPI_SAMPLE_NETWORKS" not in os.environ, reason="needs the public sample networks")
@pytest.mark.parametrize(
    ("name", "options", "nodes", "edges"),
    [
        ("as20000102.txt", {}, 6474, 12572),
        ("out.subelj_euroroad_euroroad", {}, 1174, 1417),
        ("detailed_list_of_contacts_Hospital.dat_.gz", {}, 75, 1139),
        ("soc-dolphins.mtx", {}, 62, 159),
        ("soc-hamsterster.edges", {}, 2426, 16630),
        ("USAir97.net", {}, 332, 2126),
        ("ERDOS971.NET", {}, 472, 1314),
        ("football.gml", {}, 115, 613),
        ("quakers-network.graphml", {}, 96, 162),
        ("asoiaf-book1-edges.csv", {}, 187, 684),
        ("class182_networkdata.csv", {"columns": ("ego", "alter", "friend_tie")}, 16, 42),
        ("class182_networkdata.csv", {"weight": "friend_tie"}, 16, 42),
        ("sorority_matrix_wmissingdata.csv", {}, 72, 120),
        ("sorority_matrix_wmissingdata.csv", {"directed": True}, 72, 157),
    ],
)
def test_public_files_give_their_counts(name, options, nodes, edges):
    network = ne.Network(Path(os.environ["NETEPI_SAMPLE_NETWORKS"]) / name, **options)
    assert (network.number_of_nodes(), network.number_of_edges()) == (nodes, edges)
