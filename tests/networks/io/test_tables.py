import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne

NUMBERS, LETTERS = "1-2 2-3 2-4", "a-b b-c b-d"
RING = "".join(f"{i} {(i + 1) % 12}\n" for i in range(12))
NAMED_RING = "".join(f"p{i},p{(i + 1) % 12}\n" for i in range(12))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n2 3\n2 4", NUMBERS),
        ("# Nodes: 9 Edges: 9\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t3\n2\t4\n4\t4\n", NUMBERS),
        ("  1\t\t2\n\n2   3  # checked\n2\t4\t\n", NUMBERS),
        ("% sym positive\n% 3 5 5\n1 2\t7\t100\n2 3\t1\t100\n2 4\t0\t200\n", f"{NUMBERS} 5"),
        ("% bip unweighted\n% 2 1 2\n1 1\n1 2\n", "left 1-right 1 left 1-right 2"),
        ("1 2 {}\n2 3 {'weight': 2, 'kind': 'x y'}\n2 4 {}\n", NUMBERS),
        ("1 2\n2 3 0.5\n2 4 0.5\n", NUMBERS),
        ("1 2 0,5\n2 3 1,5\n2 4 2,5\n", NUMBERS),
        ("1 2 1082040961\n2 3 1082155839\n2 4 1082414391\n", NUMBERS),
        ("20 1 2\n40 2 3\n40 2 4\n60 2 1\n", NUMBERS),
        ("10 20 1\n20 30 2\n30 40 1\n", "10-20 20-30 30-40"),
        ("0.5 1 2\n0.1 2 3\n0.7 2 4\n", NUMBERS),
        ("2020-03-01 10:00:00 a b\n2020-03-01 10:00:20 b c\n2020-03-01 10:00:20 b d\n", LETTERS),
        ("time,i,j\n0,1,2\n1,2,3\n2,2,4\n", NUMBERS),
        ("start,end,p,q\n0,1,a,b\n1,2,b,c\n2,3,b,d\n", LETTERS),
        ("Contacts in ward 3\nMarch\n\n1 2\n2 3\n2 4\n", NUMBERS),
        ("Contact list\np q\n1 2\n2 3\n2 4\n", NUMBERS),
        ("Contacts,,\n,,\nfrom,to,\na,b,\n,,\nb,c,\nb,d,\n", LETTERS),
        ("Contacts, March\nsource,target\na,b\nb,c\nsource,target\nb,d\n", LETTERS),
        ('"","from","to"\n"1","a","b"\n"2","b","c"\n"3","b","d"\n', LETTERS),
        ('"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 2 4\n', NUMBERS),
        ('"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 2 4\n', NUMBERS),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n"3",2,4\n', NUMBERS),
        (",0,1\n0,1,2\n1,2,3\n2,2,4\n", NUMBERS),
        ("Id,Type,Target,Source\n0,Undirected,a,b\n1,Undirected,b,c\n2,Undirected,b,d\n", LETTERS),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", "a>b b>c c>b"),
        ("sep=;\na;b;0,5\nb;c;1\nb;d;2,25\n", LETTERS),
        ('a | b\n"b" | c\nb | "d"\n', LETTERS),
        ("a -> b\nb -> c\nb -> d\n", LETTERS),
        ("person,friend\na,b\nb,c\nb,d\ne,\n", f"{LETTERS} e"),
        ("a b\nb c\ne\nb d\n", f"{LETTERS} e"),
        ("from,to,weight\na,b,1\nb,c,2\nb,d,1\nd,e,0\n", f"{LETTERS} e"),
        ("i,j,knows\n1,2,1\n1,3,0\n2,3,1\n", "1-2 2-3"),
        ('from,to,note\na,b,"two\nlines"\nb,c,""""\nb,d,\n', LETTERS),
        ("ward#2,Room 1\nNA,007\n7,007\nRoom\xa01,NA\n", "007-7 007-NA NA-Room 1 Room 1-ward#2"),
        ("ward#2 7\n007 7\nNA 7\n", "007-7 7-NA 7-ward#2"),
        ("Room 1\tRoom 2\nRoom 2\tRoom 3\n", "Room 1-Room 2 Room 2-Room 3"),
        ('"Doe, J" "Roe, R"\n"Roe, R" x\n', "Doe, J-Roe, R Roe, R-x"),
        ("Doe, J;Roe, R\nRoe, R;Poe, E\n", "Doe, J-Roe, R Poe, E-Roe, R"),
        ("#flu,#cold\n#cold,cough\n", "#cold-#flu #cold-cough"),
        ("node1 node2\nnode3 node4\n", "node1-node2 node3-node4"),
        ("```csv\n1,2\n２,3\n2,4\n```\n", NUMBERS),
        (",5\n1,2\n2,3\n2,4\n", f"{NUMBERS} 5"),
        (f"a,b\nb,c\nb,d\nd,{'e' * 5000}\n", f"{LETTERS} d-{'e' * 5000}"),
        ("u v\nv w\n", "u-v v-w"),
        ("e\u0301,a\né,b\n", "a-é b-é"),
    ],
    ids=lambda text: text[:30],
)
def test_edge_lists(ties, text, expected):
    assert ties(text) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a b\nb c\n", {"directed": True}, "a>b b>c"),
        ("Source,Target,Type\na,b,Directed\n", {"directed": False}, "a-b"),
        ("a b 2\nb a 3\nb c 1\n", {"weight": True}, "a-b:5 b-c:1"),
        ("a b 2\nb a 2\n", {"weight": True}, "a-b:2"),
        ("1 2 3\n2 3 1\n3 1 2\n4 1 1\n", {"weight": 3}, "1-2:3 1-3:2 1-4:1 2-3:1"),
        ("from;to;km;hours\na;b;9;0,5\n", {"weight": "Hours"}, "a-b:0.5"),
        ("1 2 {'w': 2.5}\n2 3 {}\n", {"weight": "w"}, "1-2:2.5 2-3:1"),
        ("20 a b\n40 b a\n60 b c\n", {"weight": True}, "a-b:2 b-c:1"),
        ("a b\na b\nb c\n", {"weight": "count"}, "a-b:2 b-c:1"),
        ("p,q,x,y\na,b,0,1\nb,c,2,0\n", {"columns": ("p", "q", "x")}, "b-c a"),
        ("p,q,x,y\na,b,0,1\nb,c,2,0\n", {"columns": "p,q"}, "a-b b-c"),
        ("a pp b\nb pp c\n", {"columns": (1, 3)}, "a-b b-c"),
        ("a b\nc d\n", {"header": True}, "c-d"),
        ("from to\nc d\n", {"header": False}, "c-d from-to"),
        ("a b c\nb d\ne\n", {"format": "adjacency-list"}, "a-b a-c b-d e"),
        ("я,ты\n".encode("cp1251"), {"encoding": "cp1251"}, "ты-я"),
    ],
)
def test_options(ties, text, options, expected):
    assert ties(text, **options) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        ("from,to\n", "no data"),
        ("p,q,x,y\na,b,0,1\nb,c,2,0\n", "--columns p,q,x or --columns p,q,y"),
        ("1 2 1\n2 3 0\n3 4 1\n4 5 1\n", "--columns 1,2,3"),
        ("20 1 101\n40 2 102\n60 1 102\n", "--columns 1,2 or --columns 2,3"),
        ("0 20 1 2\n20 40 2 3\n40 60 3 1\n60 80 1 2\n80 99 2 3\n", "not clear which columns"),
        ("a pp b\nb pp c\n", "not clear which columns"),
        ("Room 1 Room 2\nRoom 2 Room 3\n", "put quotes"),
        ("1 2 3 4\n2 3\n3 4\n", "line 1.*adjacency-list"),
        ("from,to\na,b\nDoe, J,c\nb,c\nc,d\n", "line 3: this row has 3 cells"),
        ("a,b\nb,c\nc d\nd,e\ne,f\n", "line 3: this row has 1 cell"),
        ('a,b\n"b,c\nc,d\n', "line 2: the quotes"),
        ("(1, 2)\n(2, 3)\n", "stray brackets"),
        ("1,2\n2.0,3\n", "'2' and '2.0' would be different"),
        ("1E+00,2\n2E+00,3\n", "would be different"),
        ("date,i,j\n2024-03-10,1,2\n2024-03-11,2,3\nTotal,3,5\n", "line 4.*totals"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1\n", "line 4.*totals"),
        ("date,i,j\n-,-,-\n2024-03-10,1,2\n2024-03-11,2,3\n", "line 2.*rows of units"),
        ("date,i\n2024-03-10,1\n2024-03-11,2\n", "is a date"),
        ("from,to\n1,2\n2,#DIV/0!\n", "missing value"),
        ("from,to,n\n1,,1\n2,,1\n", "no row names two nodes"),
        ("degree,share\n", "no data"),
        ("id\n0\n1\n2\n", "two nodes"),
        ("1 0.5\n2 0.9\n", "decimal"),
        ("1 500\n2 300\n3 120\n5 2\n", "degree-table"),
        (f"12 12\n{RING}", "count the nodes and edges"),
        (f"12\n{RING}", "a node or a count"),
        (f"Table 1\n{RING}", "line 1.*title"),
        (f"{NAMED_RING}Total,12\n", "line 13.*total"),
        (f"wer,wen\n{NAMED_RING}", "--header or --no-header"),
        ("Id,Label\n1,Ann\n2,Bob\n", "table of nodes"),
        ("a\nb\nc\n", "two nodes"),
        ("0 1 1 0\n1 0 1 0\n1 1 0 1\n", "3 rows and 4 columns"),
        ("0,1,1,0\n1,0,1\n1,1,0,1\n0,0,1,0\n", "line 2: this row has 3 cells"),
        ("0 1 2\n1 2 3\n2 3 4\n", "--network-format matrix"),
        (",a,b\na,0,x\nb,1,0\n", "line 2.*'x'"),
        (",a,b,c\na,2,-1,-1\nb,-1,1,0\nc,-1,0,1\n", "is -1"),
        (",x,y,z\na,0,1,1\nb,1,0,1\nc,1,0,0\n", "no such row"),
        ("degree\n2\n1.5\n2\n", "line 3.*whole"),
        ("1\n2\n50\n", "3 nodes cannot have degree 50"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused_with_the_fix(read, text, message):
    with pytest.raises(ne.NetepiError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a b\nb c\n", {"weight": True}, "no column of weights"),
        ("p,q,x,y\na,b,1,1\n", {"weight": True}, "--weight x or --weight y"),
        ("from,to,hours\na,b,1\n", {"weight": "hour"}, "Did you mean hours"),
        ("a b 1\nb c -2\n", {"weight": True}, "line 2.*'-2'"),
        ("a,b,1\nb,c,\n", {"weight": True}, "line 2"),
        ("a,b,1\nb,c,2 h\n", {"weight": 3}, "line 2.*'2 h'"),
        ('a,b,"1,200"\nb,c,7\n', {"weight": True}, "decimals or thousands"),
        ("a b\n", {"columns": (1, 5)}, "no column '5'"),
        ("a b\n", {"columns": (1,)}, "two columns"),
        ("a b\n", {"format": "edgelist"}, "Did you mean edge-list"),
        ("a b\n", {"encoding": "klingon"}, "no encoding"),
    ],
)
def test_options_that_do_not_fit(read, text, options, message):
    with pytest.raises(ne.NetepiError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1 0\n1 0 1\n0 1 0\n", "1-2 2-3"),
        ("0.0e+00 2.5e+00 0.0e+00\n2.5e+00 0.0e+00 1.0e+00\n0.0e+00 1.0e+00 0.0e+00\n", "1-2 2-3"),
        ("Who knows whom,,,\n,,,\n,a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "a-b b-c"),
        ("name;c;a;b\na;;;1\nb;0,5;1;\nc;;;0,5\n", "a-b b-c"),
        ('"a" "b" "c"\n"a" 0 1 NA\n"b" 0 0 1\n"c" 0 0 0\n', "a-b b-c"),
        ("a,b,c\nFALSE,TRUE,FALSE\nTRUE,FALSE,TRUE\nFALSE,TRUE,FALSE\n", "a-b b-c"),
        ("a\t0\t1\t0\nb\t1\t0\t0\nc\t0\t0\t0\n", "a-b c"),
        ('"","X7","X8","X9"\n"7",0,1,0\n"8",1,0,1\n"9",0,1,0\n', "7-8 8-9"),
        ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "1-2 2-3"),
        (",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n", "0-1 1-2"),
        ("id,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "1-2 2-3"),
        ("0,1,2,3\n0,1,0,0\n1,0,1,0\n0,1,0,0\n0,0,0,0\n", "0-1 1-2 3"),
        (",i,j\ni,0,1\nj,1,0\n", "i-j"),
    ],
)
def test_matrices(ties, text, expected):
    assert ties(text) == expected


def test_an_asymmetric_matrix_is_symmetrised_unless_direction_is_asked_for(ties, caplog):
    text = ",a,b,c\na,0,2,0\nb,3,0,1\nc,0,NA,0\n"
    assert ties(text, weight=True) == "a-b:3 b-c:1"
    assert "1 missing cell" in caplog.text and "symmetrised: 1 of 3 arcs" in caplog.text
    assert ties(text, weight=True, directed=True) == "a>b:2 b>a:3 b>c:1"


@pytest.mark.parametrize(
    "text",
    [
        "1\n3\n1\n1\n",
        "Survey of 2020\ndegree\n1\n3\n1\n1\n",
        "1, 3, 1, 1\n",
        "degree,note\n1,ok\n3,ok\n1,ok\n1,ok\n",
        "node,degree\na,1\nb,3\nc,1\nd,1\n",
        '"","x"\n"1",1\n"2",3\n"3",1\n"4",1\n',
        "k\tN_k\n1\t3\n2\t0\n3\t1\n",
        "# degree count\n1 3\n3 1\n",
        "count,degree\n3,1\n1,3\n",
        "k;P(k)\n1;0,75\n3;0,25\n",
        "1 0.75\n3 0.25\n",
    ],
)
def test_degrees(read, text):
    network = read(text)
    assert network.is_distribution
    assert network.quantity("k").tolist() == [1, 3]
    assert network.quantity("N_k") / network.quantity("N") == pytest.approx([0.75, 0.25])


def test_one_line_says_what_was_read_and_changed(read, caplog):
    read("from,to\na,b\nb,a\nb,b\nb,c\n")
    [line] = caplog.messages
    for part in ("3 nodes, 2 edges", "edge-list", "'from' and 'to'", "1 self-loop", "merged 1 repeat"):
        assert part in line


def test_an_error_far_down_a_file_has_its_line_number(read):
    with pytest.raises(ne.NetepiError, match="line 30002:"):
        read("# ring\n" + "".join(f"{i} {i + 1}\n" for i in range(30_000)) + "1 2 3\n")


@pytest.mark.parametrize("seed", range(60))
def test_any_graph_saved_in_any_way_is_read_rightly_or_refused(read, seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    graph = nx.gnm_random_graph(size := pick(8, 30, 250), size * pick(1, 2, 3), seed=seed)
    separator, name = pick(",", ";", "\t", " "), pick("{}", "{:03}", "p{}", '"né {}"').format
    shape = pick("i j", "i j weight", "time i j", "i j time", "id i j", "time i j group", "matrix")
    if shape == "matrix":
        rows = [['""', *map(name, graph)]]
        rows += [[name(u), *(int(graph.has_edge(u, v)) for v in graph)] for u in graph]
    else:
        edges = list(graph.edges) if pick(0, 1) else random.permutation(list(graph.edges)).tolist()
        rows = [shape.split()] * pick(0, 1)
        for row, (u, v) in enumerate(edges, 1):
            cells = {"i": name(u), "j": name(v), "weight": pick(1, 2, 7), "time": 20 * (row // 2), "id": row}
            rows.append([cells.get(column, "MED") for column in shape.split()])
    lines = [*pick([], ["A study of contacts in a school", ""], ["# note"])]
    lines += [separator.join(map(str, row)) for row in rows]
    content = pick("\n", "\r\n", "\r", "\n\n").join(lines).encode(pick("utf-8-sig", "utf-16", "cp1252"))
    try:
        network = read(content)
    except ne.NetepiError as error:
        assert "--columns" in str(error) and shape not in {"i j", "matrix"}
    else:
        found = {
            frozenset((network.nodes[u], network.nodes[v]))
            for u, v in np.argwhere(network.adjacency.toarray())
        }
        assert found == {frozenset(name(node).strip('"') for node in edge) for edge in graph.edges}


@pytest.mark.parametrize("shape", ["ijw", "ijt", "ijwt", "tij", "rij"])
@pytest.mark.parametrize("step", [1, 20])
def test_numbers_without_a_header_are_never_misread(read, shape, step):
    """Ends i and j, with a weight w, a time t or a row number r in the same range as the nodes."""
    random, readable = np.random.default_rng(step), 0
    graphs = [
        nx.gnm_random_graph(30, 90, seed=1),
        nx.barabasi_albert_graph(30, 1, seed=1),
        nx.star_graph(30),
        nx.cycle_graph(30),
        nx.bipartite.gnmk_random_graph(15, 15, 40, seed=1),
    ]
    for graph in graphs:
        for edges in (list(graph.edges), random.permutation(list(graph.edges)).tolist()):
            cells = [
                {"i": u, "j": v, "w": random.integers(1, 10), "t": step * (1 + row // 3), "r": row + 1}
                for row, (u, v) in enumerate(edges)
            ]
            try:
                network = read("\n".join(" ".join(str(row[column]) for column in shape) for row in cells))
            except ne.NetepiError as error:
                assert "--columns" in str(error)
                continue
            found = np.array(network.nodes, int)[np.argwhere(network.adjacency.toarray())]
            assert set(map(frozenset, found.tolist())) == set(map(frozenset, edges))
            readable += 1
    assert readable or shape == "rij" or (shape, step) == ("tij", 1)
