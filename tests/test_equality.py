"""Results compare by what they hold."""

import math

import pytest

import netepi_sym as ne
from tests.support import model, system


def given(gamma):
    return {
        "network": "petersen",
        "params": {"tau": 5, "gamma": gamma},
        "initial": {"I": 0.3},
        "times": [0, 1],
    }


RESULTS = {
    "run": lambda x: model("sis").solve(**given(x)),
    "sensitivities": lambda x: model("sis").sensitivities(["tau"], **given(x)),
    "ensemble of one, whose error is NaN": lambda x: ne.simulate("sis", runs=1, seed=1, **given(x)),
    "comparison": lambda x: ne.compare("sis", families=["pairwise"], runs=5, seed=1, **given(x)),
    "equilibria": lambda x: system("sis", "degree-mean-field").equilibria(
        network="florentine", params={"tau": 1, "gamma": x}
    ),
    "analysis": lambda x: system(f"S -> I : {x}*k[I]", "mean-field").analyze(),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_equal_input_gives_equal_results(make):
    first = make(1)
    assert (first == make(1)) is True
    assert (first != make(50)) is True
    assert first != 1


@pytest.mark.filterwarnings("ignore::netepi_sym.NetepiWarning")
def test_sweeps_compare_their_grids_and_their_failures():
    def sweep(*values):
        return model("sis").sweep({"tau": values}, **given(1) | {"params": {"gamma": 1}})

    assert math.isnan(sweep(1, -1)["I"][1, 0])
    assert sweep(1, -1) == sweep(1, -1) != sweep(1, -2)


def test_runs_at_other_times_differ():
    still = given(1) | {"initial": {"I": 0}}
    assert model("sis").solve(**still) == {"S": [10, 10], "I": [0, 0]}
    assert model("sis").solve(**still) != model("sis").solve(**still | {"times": [0, 2]})
