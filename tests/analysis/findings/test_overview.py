"""The whole analysis: populations other than the untouched one, and parts that fail."""

import json

import pytest
import sympy as sp

import netepi_sym as ne
from netepi_sym.analysis.findings import overview, threshold_findings, wording
from netepi_sym.analysis.threshold import InvasionProblem
from netepi_sym.cli import main
from netepi_sym.report.contents import Contents
from tests.support import system

ALERT = "S -> I : b0*k[I]\nS -> A : kappa*k[I]\nA -> I : ba*k[I]\nI -> S : delta"
VALUES = {"network": "regular:n=4,N=1000", "params": {"tau": 0.5, "gamma": 1}}


def broken(*_, **__):
    raise ZeroDivisionError("out of order")


def test_the_thresholds_of_the_untouched_and_of_the_alert_population():
    closed, params = system(ALERT, "mean-field"), {"b0": 0.5, "ba": 0.1, "kappa": 1, "delta": 2}
    found = closed.analyze(network=VALUES["network"], params=params)
    delta, n = sp.symbols("delta n")
    (alert,) = found["threshold"].parts
    for finding, name in ((found["threshold"], "b0"), (alert, "ba")):
        assert (finding["parameter"].name, finding["formula"].rhs) == (name, delta / n)
        assert finding["value"] == pytest.approx(0.5)
    assert "continuum" in str(found["disease_free"])
    assert not any(finding.failed for finding in found.values())
    with pytest.raises(ne.NetepiError, match="--at A=1"):
        closed.threshold("ba")


def test_partial_immunity_has_a_reinfection_threshold_unless_it_wanes():
    rules = "S -> I : tau*k[I]\nI -> R : 1\nR -> I : tau*k[I]/5"
    (recovered,) = system(rules, "mean-field").analyze()["threshold"].parts
    assert recovered["formula"].rhs == 5 / sp.Symbol("n")
    assert not system(f"{rules}\nR -> S : 1", "mean-field").analyze()["threshold"].parts


@pytest.mark.parametrize(
    ("owner", "name", "key"),
    [
        (InvasionProblem, "growth_rate", "growth"),
        (threshold_findings, "check_burns_out", "final_size"),
        (overview, "jacobian", "jacobian"),
        (overview.long_term, "findings", "equilibria"),
    ],
)
def test_a_part_that_fails_says_so_and_leaves_the_rest(monkeypatch, owner, name, key):
    monkeypatch.setattr(owner, name, broken)
    found = system("sir", "mean-field").analyze(**VALUES)
    assert [x for x in found if found[x].failed] == [key]
    assert found["threshold"]["value"] == pytest.approx(0.25)
    for text in (found.text(), found.latex(), json.dumps(found.json()[key])):
        assert "This part failed (ZeroDivisionError: out of order)" in text


def test_a_part_that_cannot_be_written_leaves_the_rest(monkeypatch, capsys):
    monkeypatch.setattr(wording, "_number", broken)
    with pytest.raises(SystemExit, match="0"):
        main(["analyze", "sis", "-f", "mean-field", "--network", VALUES["network"], "--set", "gamma=1"])
    printed = capsys.readouterr().out
    assert "Threshold (failed)" in printed
    assert "Basic reproduction number (closed form)" in printed


@pytest.mark.parametrize("suffix", [".html", ".tex"])
def test_a_report_outlives_the_parts_that_fail(monkeypatch, tmp_path, suffix):
    for owner, name in ((Contents, "_solve"), (Contents, "_branches"), (InvasionProblem, "crossing")):
        monkeypatch.setattr(owner, name, broken)
    path = ne.write_report("sis", tmp_path / f"report{suffix}", family="mean-field", runs=0, **VALUES)
    text = path.read_text(encoding="utf-8")
    assert text.count("This part failed") == 3
    assert "Basic reproduction number (closed form)" in text
