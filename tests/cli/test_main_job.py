"""list, derive, generate and solve, as a user runs them."""

import csv
import io
import os
import runpy
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from netepi_sym.cli import main
from tests.support import ROOT, model

SETTINGS = ["--set", "tau=0.05", "--set", "gamma=1", "--initial", "I=0.01"]


@pytest.fixture
def run(capsys):
    def call(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        printed = capsys.readouterr()
        return stop.value.code or 0, printed.out, printed.err

    return call


def column(text, name):
    return np.array([float(row[name]) for row in csv.DictReader(io.StringIO(text))])


def test_help_imports_neither_sympy_nor_scipy():
    command = [sys.executable, "-X", "importtime", "-m", "netepi_sym", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported and not imported & {"sympy", "scipy"}
    assert all(name in done.stdout for name in ("derive", "analyze", "solve", "sweep", "report"))


def test_list_names_processes_families_and_closures(run):
    code, out, _ = run("list")
    assert code == 0 and all(name in out for name in ("two-strain", "master-equation", "keeling"))


def test_derive_prints_the_exact_and_the_closed_equations(run):
    exact, closed = run("derive", "sis")[1].split("\n\n")
    assert "[SSI]" in exact and "[SSI]" not in closed and "(n − 1)/n" in closed


def test_solve_reads_an_edge_list_and_prints_what_the_library_gives(run, tmp_path):
    graph = nx.barabasi_albert_graph(200, 9, seed=1)
    nx.write_edgelist(graph, tmp_path / "ties.txt", data=False)
    code, out, _ = run("solve", "sis", "-f", "compact-pairwise", "-n", tmp_path / "ties.txt", *SETTINGS)
    expected = model("sis", "compact-pairwise").solve(
        network=graph, params={"tau": 0.05, "gamma": 1}, initial={"I": 0.01}, times=column(out, "t")
    )
    assert code == 0 and out.startswith("t,S,I\n")
    np.testing.assert_allclose(column(out, "I"), expected["I"], rtol=1e-6)


@pytest.mark.skipif("NETEPI_SAMPLE_NETWORKS" not in os.environ, reason="needs the sample networks")
def test_the_main_job_on_a_real_network_agrees_with_eon(run):
    import EoN

    path = Path(os.environ["NETEPI_SAMPLE_NETWORKS"]) / "soc-hamsterster.edges"
    out = run("solve", "sis", "--family", "compact-pairwise", "--network", path, *SETTINGS, "--until", 20)[1]
    graph = nx.read_edgelist(path, comments="%")
    expected = EoN.SIS_compact_pairwise_from_graph(graph, 0.05, 1, rho=0.01, tmax=20, tcount=201)[2]
    np.testing.assert_allclose(column(out, "I"), expected, atol=1e-5 * len(graph))


def test_generate_keeps_a_file_that_is_not_ours(run, tmp_path):
    target = tmp_path / "mine.py"
    target.write_text("precious = 1\n")
    code, _, err = run("generate", "sis", "-o", target)
    assert code == 2 and "--force" in err and target.read_text() == "precious = 1\n"
    assert run("generate", "sis", "-o", target, "--force")[0] == run("generate", "sis", "-o", target)[0] == 0
    assert runpy.run_path(target)["threshold"](gamma=2, n=5) == 0.5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["derive", "sis", "-f", "pairwize"], "Did you mean pairwise"),
        (["derive", "sis", "--no-lump"], "Add --network"),
        (["solve", "sis", "-n", "karate", "--initial", "I=0.1"], "No value for tau, gamma"),
        (["sweep", "sis", "-n", "karate", *SETTINGS, "--vary", "tau=1:2"], "FIRST:LAST:COUNT"),
        (["sweep", "sis", "-n", "karate", *SETTINGS, "--vary", "tau=0:2:5:log"], "above 0"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, words, message):
    code, out, err = run(*words)
    assert (code, out) == (2, "") and message in err and err.count("error:") == 1
