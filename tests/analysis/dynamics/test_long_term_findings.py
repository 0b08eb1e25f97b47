import json

import sympy as sp

import netepi_sym as ne
from netepi_sym.algebra.budget import Budget
from netepi_sym.analysis.findings.finding import Analysis
from netepi_sym.analysis.findings.long_term import equilibrium_formulas, findings
from tests.support import system


def analysed(rules, seconds=30, network=None, params=None, **options):
    network = network and ne.Network(network)
    record = system(rules, "mean-field")._full
    return Analysis(findings(record, network=network, params=params, budget=Budget(seconds), **options))


def test_every_part_has_text_latex_and_json():
    params = {"tau": 1, "gamma": 1, "delta": 0.1}
    found = analysed(
        "sirs", network="karate", params=params, vary={"tau": (0.1, 1)}, small=["delta"], rescale=["I"]
    )
    kinds = {key: part["kind"] for key, part in json.loads(json.dumps(found.json())).items()}
    assert kinds == {
        "conservation_laws": "closed form",
        "first_integrals": "none",
        "solution": "none",
        "equilibria": "closed form",
        "bifurcation_conditions": "closed form",
        "numeric_equilibria": "number",
        "bifurcations": "number",
        "fast_slow": "closed form",
    }
    assert found.latex().isascii()
    assert "Critical manifold" in found.text()


def test_forced_rates_get_the_parts_that_apply():
    found = analysed("S -> I : (1 + cos(t))*k[I]", network="karate")
    assert [key for key, part in found.items() if part.kind != "none"] == ["conservation_laws", "solution"]
    assert "depend on time" in found["equilibria"].notes[0]


def test_without_a_budget_the_numbers_remain():
    found = analysed("sis", seconds=0, network="karate", params={"tau": 1, "gamma": 1})
    assert "budget" in found["equilibria"].notes[0]
    assert len(found["numeric_equilibria"].parts) == 2


def test_formulas_for_generated_modules():
    found = equilibrium_formulas(system("sis", "mean-field")._full)
    assert list(found) == ["disease_free_equilibrium", "endemic_equilibrium"]
    assert found["endemic_equilibrium"]["S"] == sp.Symbol("N") * sp.Symbol("gamma") / sp.prod(
        sp.symbols("tau n")
    )
    assert equilibrium_formulas(system("sis", "compact-pairwise")._full) == {}


def test_a_part_that_fails_leaves_the_others(monkeypatch):
    monkeypatch.setattr("netepi_sym.analysis.findings.long_term.first_integrals", lambda _: 1 / 0)
    found = analysed("sis")
    assert [key for key, part in found.items() if part.failed] == ["first_integrals"]
    assert found["equilibria"].kind == "closed form"


def test_finding_no_first_integral_is_not_a_denial():
    assert "may exist" in analysed("sirs")["first_integrals"].notes[0]
