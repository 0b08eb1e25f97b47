import json
import os
import subprocess
import sys

import pytest

import netepi_sym as ne
from netepi_sym.cli import main
from tests.support import ROOT

SOLVE = ["solve", "sis", "--network", "ring:N=9", "--set", "gamma=1"]


@pytest.fixture
def run(capsys):
    def status_and_output(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main(list(map(str, arguments)))
        return stopped.value.code, *capsys.readouterr()

    return status_and_output


def test_network_prints_statistics_and_one_line_of_notes(run, tmp_path):
    (path := tmp_path / "ties.csv").write_text("p,q,x,y\na,b,1,0\nb,c,1,1\nc,a,1,0\nc,d,0,1\n")
    status, _, message = run("network", path)
    assert status == 2 and "--columns p,q,x" in message
    status, output, notes = run("network", path, "--columns", "p,q,x", "--json")
    found = json.loads(output)
    assert (status, found["nodes"], found["edges"], found["phi"], found["components"]) == (0, 4, 3, 1, 2)
    assert notes.count("\n") == 1 and "4 nodes, 3 edges" in notes


def test_network_takes_descriptions(run):
    assert "0.255682" in run("network", "karate")[1]
    assert json.loads(run("network", "power-law:alpha=2.5", "--json")[1])["k2"] == "inf"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--set tau=0,1 --initial I=0.1", "Decimals take a point"),
        ("--set tau=1,a=2 --initial I=0.1", "Repeat the option"),
        ("--set tau=nan --initial I=0.1", "not a finite number"),
        ("--set tau --initial I=0.1", "as in --set tau=0.1"),
        ("--set τ=1 --initial I=0.1", "Did you mean tau?"),
        ("--initial I=0.1", "No value for tau"),
        ("--set tau=1 --initial i=0.1", "Did you mean I?"),
        ("--set tau=1 --initial I=10", "from 0 to 1"),
        ("--set tau=1 --initial-nodes I=9", "no node '9'"),
        ("--set tau=1 --initial I=0.1 --until nan", "finite time"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, arguments, message):
    status, output, errors = run(*SOLVE, *arguments.split())
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_numbers_may_be_fractions_or_percentages(run):
    plain = run(*SOLVE, "--set", "tau=0.25", "--initial", "I=0.1")
    assert run(*SOLVE, "--set", "tau = 1/4", "--initial", "I=10%") == plain


@pytest.mark.parametrize("times", [[0, 2, 1], [0, float("nan")]])
def test_unordered_times_are_refused(times):
    model = ne.derive("si", "mean-field").close().compile()
    with pytest.raises(ne.NetepiError, match="finite and increasing"):
        model.solve(network="ring", params={"tau": 1}, initial={"I": 0.1}, times=times)


def test_ctrl_c_exits_130(run, monkeypatch):
    def interrupt(*_arguments, **_options):
        raise KeyboardInterrupt

    monkeypatch.setattr(ne, "derive", interrupt)
    assert run("derive", "sis") == (130, "", "\ninterrupted\n")


def test_a_closed_pipe_exits_141_in_silence():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "netepi_sym", "network", "ring"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, cwd=ROOT, timeout=120)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
