"""Names and comments from users' files stay text in everything that is written."""

import ast
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import netepi_sym as ne
from netepi_sym.cli import main
from netepi_sym.solve.csv_text import cell
from tests import programs

# Wherever LEAK stopped being text, it would be an unknown name, an element or a command.
COMMENTS = [
    '""" + LEAK + """',
    "''' + LEAK + '''",
    "*/ LEAK /*",
    "%} LEAK %{",
    "--> ]]> </pre></title><LEAK a='&'>",
    r"\end{verbatim} \LEAK $ ^^5cLEAK ^^M\LEAK {",
    r"{{ LEAK }} {% LEAK %} \N{LEAK} \x",
    "coding: LEAK",
    "\x1b[31m \x07 \x7f LEAK ??/",
    "LEAK \\",
]
RULES = "".join(f"# {comment}\n" for comment in COMMENTS) + (
    "end -> __class__ : exit*NULL*k[__class__]  # \\\n__class__ -> end : system + input\n"
    "exit = 1/2\nNULL = 1\nsystem = 1/2\ninput = 1/2\n"
)
CLOSURE = "".join(f"# {comment}\n" for comment in COMMENTS) + "[A B C] = [A B]*[B C]/[B]  # */ LEAK \\"
FILE_NAME = "a_'&%#{$<LEAK>\n\\LEAK.rules"
NODES = ["=LEAK()", "+LEAK", "-LEAK", "@LEAK", "a;=LEAK()", "<LEAK>", r"\LEAK{$}", '"LEAK"']


@pytest.fixture(scope="module")
def system():
    return ne.derive(ne.Process(RULES, name=FILE_NAME)).close(CLOSURE)


@pytest.fixture
def arguments(tmp_path):
    (rules := tmp_path / FILE_NAME).write_text(RULES)
    with (network := tmp_path / "n_&%$<LEAK>\\LEAK.csv").open("w", newline="") as stream:
        pairs = [(a, b) for i, a in enumerate(NODES) for b in NODES[i + 1 : i + 3]]
        csv.writer(stream).writerows([("from", "to"), *pairs])
    return [str(rules), "--network", str(network)]


def run(arguments):
    with pytest.raises(SystemExit) as stopped:
        main(arguments)
    assert not stopped.value.code


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, _attributes: found.append(tag)
    parser.feed(page)
    return found


def test_python(system, tmp_path):
    source = system.export(tmp_path / "model.py").read_bytes()
    assert b"LEAK" in source
    for code in (source, system.compile().source):
        assert "LEAK" not in {getattr(node, "id", None) for node in ast.walk(ast.parse(code))}


def test_c(system, tmp_path):
    system.export(tmp_path / "model.c")
    compiler = [programs.program("cc", "gcc", "clang"), "-std=c99", "-Wall", "-Werror"]
    checked = programs.run([*compiler, "-fsyntax-only", "model.c"], tmp_path)
    assert checked.returncode == 0, checked.stderr


def test_matlab(system, tmp_path):
    lines = system.export(tmp_path / "model.m").read_text().splitlines()
    assert all(line.lstrip().startswith("%") for line in lines if "LEAK" in line)
    assert not {"%{", "%}"} & {line.strip() for line in lines}


def test_sbml(system, tmp_path):
    path = system.export(tmp_path / "model.xml", network="regular:n=4", initial={"__class__": 0.1})
    assert not any("LEAK" in element.tag for element in ElementTree.parse(path).iter())


def test_latex(system, tmp_path):
    assert programs.pdflatex(system.export(tmp_path / "model.tex")).exists()


def test_reports(arguments, tmp_path):
    for name in ("report.html", "report.tex"):
        run(["report", *arguments, "--family", "mean-field", "--runs", "2", "-o", str(tmp_path / name)])
    page = (tmp_path / "report.html").read_text()
    assert "LEAK" in page and "leak" not in tags(page)
    assert programs.pdflatex(tmp_path / "report.tex").exists()


def test_notebook_tables(arguments):
    assert "leak" not in tags(ne.Network(arguments[-1])._repr_html_())


@pytest.mark.parametrize("separator", [",", ";"])
def test_csv(arguments, capsys, separator):
    run(["solve", *arguments, "-f", "individual", "--initial-nodes", "__class__==LEAK()", "--by", "node"])
    header = next(csv.reader(io.StringIO(capsys.readouterr().out), delimiter=separator))
    assert "".join(header).count("LEAK") == 2 * len(NODES)
    assert not any(name.lstrip().startswith(tuple("=+-@")) for name in header)


def test_a_cell_is_a_number_or_plain_text():
    values = [-1.5, "-1+2", " =A1", "a\r=A1", "a-b"]
    assert list(map(cell, values)) == ["-1.5", "'-1+2", "' =A1", "a\n'=A1", "a-b"]
