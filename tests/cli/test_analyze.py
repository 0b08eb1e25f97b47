"""netepi-sym analyze, and the formulas that generated modules carry."""

import json
import runpy

import pytest

from netepi_sym.cli import main
from tests.support import system

NUMBERS = ["--network", "regular:n=6,N=1000", "--set", "tau=0.5", "--set", "gamma=1"]


def analyze(capsys, *arguments, status=0):
    with pytest.raises(SystemExit) as stop:
        main(["analyze", *arguments])
    out, err = capsys.readouterr()
    assert stop.value.code == status, err
    return err if status else out


def test_text(capsys):
    text = analyze(capsys, "sis", *NUMBERS)
    for line in ("Threshold (closed form)", "condition: τ(n − 1) = γ", "value: 0.2", "Endemic", "Jacobian"):
        assert line in text


def test_json_is_strict_and_has_each_form(capsys):
    found = json.loads(
        analyze(capsys, "si", "-f", "mean-field", *NUMBERS[:4], "--json"), parse_constant=pytest.fail
    )
    assert found["r0"]["entries"]["value"] == "inf"
    assert found["growth"]["entries"]["formula"] == {
        "text": "r = τ n",
        "latex": r"r = \tau n",
        "sympy": "Eq(r, n*tau)",
    }
    assert any(note.startswith("No threshold") for note in found["threshold"]["notes"])
    assert all(x["entries"] or x["parts"] or x["notes"] for x in found.values())


def test_latex_keeps_a_name_as_text(capsys, tmp_path):
    (tmp_path / "odd.rules").write_text("S_low -> I_2 : beta_x*k[I_2]\nI_2 -> R : γ", "utf-8")
    text = analyze(capsys, str(tmp_path / "odd.rules"), "-f", "mean-field", "--latex")
    assert text.isascii()
    assert r"all in S\_low" in text


@pytest.mark.parametrize(
    ("rules", "reason"),
    [("voter", "nothing invades"), ("S -> I : (2 + cos(t))*k[I]\nI -> S : 1", "depend on time")],
)
def test_the_parts_that_apply_and_a_reason_for_the_rest(capsys, rules, reason):
    found = json.loads(analyze(capsys, rules, "-f", "mean-field", "--json"))
    assert reason in found["threshold"]["notes"][0]
    assert found["conservation_laws"]["kind"] == "closed form"


def test_strains_are_analysed_alone_and_against_each_other(capsys):
    found = json.loads(analyze(capsys, "two-strain", "-f", "mean-field", "--json"))["threshold"]["parts"]
    assert [part["title"] for part in found] == ["I1 alone", "I2 alone", "I1 invading I2", "I2 invading I1"]
    assert found[3]["entries"]["formula"]["sympy"] == "Eq(tau2_c, gamma2*tau1/gamma1)"


def test_a_range_gives_the_bifurcations_and_their_figure(capsys, tmp_path):
    pytest.importorskip("matplotlib")
    figure = tmp_path / "branches.svg"
    text = analyze(
        capsys, "sis", "-f", "mean-field", *NUMBERS, "--vary", "tau=0.05:1", "--plot", str(figure), "--json"
    )
    assert "transcritical" in json.dumps(json.loads(text)["bifurcations"]).lower()
    assert "<svg" in figure.read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--json", "--latex"], "not both"),
        (["--set", "tua=1"], "Did you mean tau"),
        (["-p", "beta"], "no parameter"),
        (["--vary", "tau=1"], "two ends"),
        (["--at", "Q=0.1"], "not a state"),
        (["--plot", "a.png"], "--vary"),
    ],
)
def test_mistakes(capsys, arguments, message):
    assert message in analyze(capsys, "sis", *arguments, status=2)


def test_a_generated_module_has_the_formulas_as_functions(tmp_path):
    module = runpy.run_path(str(system("sis").export(tmp_path / "sis.py")))
    assert module["threshold"](gamma=1, n=6) == pytest.approx(0.2)
    assert module["r0"](tau=0.5, gamma=1, n=6) == pytest.approx(2.5)
    assert module["endemic_equilibrium_I"](tau=0.5, gamma=1, n=6, N=1000) == pytest.approx(9000 / 14)
