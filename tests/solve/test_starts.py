import runpy
import warnings

import pytest

import netepi_sym as ne
from netepi_sym.solve.examples import example_start
from tests.support import model, system

GIVEN = {"network": "petersen", "times": [0]}


@pytest.mark.parametrize(
    ("rules", "initial", "message"),
    [
        ("I -> R : 1\nS -> I : k[I]", {"I": 0.01}, "so 1 of the nodes start in I"),
        ("I -> R : 1\nS -> I : k[I]", {"I": [0]}, "so 1 of the nodes start in I"),
        ("R -> S : 1\nS -> I : k[I]\nI -> R : 1", {"I": 0.01}, "so 0.99 of the nodes start in R"),
        ("S -> I : k[I]\nI -> R : 1", {"S": 0.5, "I": 0.1}, "so 0.9 of the nodes start in S"),
    ],
)
def test_a_leftover_that_was_hardly_meant_gets_a_warning(rules, initial, message):
    with pytest.warns(ne.NetepiWarning, match=message):
        model(rules).solve(initial=initial, **GIVEN)


def test_a_complete_start_and_an_example_start_do_not():
    rules = "I -> R : 1\nS -> I : k[I]"
    assert example_start(ne.Process(rules), 10_000) == {"I": 0.01, "S": 0.99}
    with warnings.catch_warnings(action="error"):
        assert model(rules).solve(initial={"I": 0.1, "S": 0.9}, **GIVEN)["I"] == pytest.approx(1)


def test_an_exported_module_warns_of_a_name_that_leaves_a_default_in_force(tmp_path):
    module = runpy.run_path(system("S -> I : lambda*k[I]\nlambda = 0.8").export(tmp_path / "si.py"))
    with pytest.warns(UserWarning, match="lamda is not used"):
        module["solve"]({"n": 3, "N": 10, "lamda": 5}, {"I": 0.1}, [0, 1])


def test_given_values_reach_a_formula_through_defaults():
    closed = system("S -> I : tau*k[I]\nI -> R : gamma\ntau = R0*gamma/n\ngamma = 1/D\nD = 7", "mean-field")
    assert closed.r0(params={"R0": 2}) == 2


def test_an_open_hierarchy_says_to_close_it():
    with pytest.raises(AttributeError, match=r"\.close\(\)\.compile"):
        ne.derive("sis").compile()
