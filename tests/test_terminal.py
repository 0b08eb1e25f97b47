"""Printing to a stream that lacks most of Unicode."""

import contextlib
import io
import json

import pytest

import netepi_sym as ne
from netepi_sym.cli import main
from tests.support import model, system

RULES = "S -> É : τ*k[É]\nÉ -> S : 回復"


def printed(action, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    with contextlib.redirect_stdout(stream), contextlib.suppress(SystemExit):
        action()
    stream.flush()
    return stream.buffer.getvalue()


def shown(value, encoding="ascii"):
    return printed(lambda: print(value), encoding).decode(encoding)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_equations_are_spelt_out(encoding):
    assert shown(system("sis", "degree-mean-field"), encoding).splitlines() == [
        "d[S_k]/dt = -tau k[S_k] pi_I + gamma[I_k]",
        "d[I_k]/dt = tau k[S_k] pi_I - gamma[I_k]",
        "where",
        "     pi_I = (sum_k k[I_k])/(sum_k k N_k)",
    ]
    assert "[S_k I_l]" in shown(system("sis", "heterogeneous-pairwise"), encoding)
    assert "[SI]^2" in shown(system("sis"), encoding)


def test_utf8_is_left_alone():
    assert "τ k[Sₖ]" in shown(system("sis", "degree-mean-field"), "utf-8")


def test_names_stay_apart():
    both = system("S -> I : τ*k[I]\nI -> S : tau", "mean-field")
    assert "\\u03c4 n/N [S][I] - tau [I]" in shown(both)
    assert shown(both.process) == "S -> I : k[I]*\\u03c4\nI -> S : tau\n"
    assert shown(ne.Process(RULES), "cp1252") == "S -> É : k[É]*tau\nÉ -> S : \\u56de\\u5fa9\n"


def test_results_and_errors_can_be_printed():
    given = {"network": "karate", "params": {"回復": 1}, "initial": {"É": 0.1}, "times": [0, 1]}
    assert "1 tau at 2 times" in shown(model(RULES, "mean-field").sweep({"τ": [1]}, **given))
    assert "gamma" in shown(system("sis", "mean-field").equilibria())
    assert "[SSI]" in shown(ne.derive("sis", "pairwise"))
    with pytest.raises(ne.NetepiError) as caught:
        ne.Process("S -> I : τ k[I]")
    assert "S -> I : tau k[I]" in shown(caught.value)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_the_command_spells_out_text_and_keeps_data(encoding, tmp_path):
    def output(*arguments):
        return printed(lambda: main(arguments), encoding)

    assert b"tau[SI]" in output("derive", "sis", "--family", "pairwise")
    (rules := tmp_path / "odd.rules").write_text(RULES, "utf-8")
    given = [str(rules), "--family", "mean-field"]
    assert "τ" in str(json.loads(output("analyze", *given, "--json").decode("ascii")))
    given += ["--network", "karate", "--set", "τ=1", "--set", "回復=1", "--initial", "É=0.1", "--until", "1"]
    assert output("solve", *given).decode("utf-8").startswith("t,S,É")
