import json

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from tests.analysis.cases import BACKWARD, regular, uneven_graph
from tests.support import model, system

SIS = {"tau": 0.6, "gamma": 1}


@pytest.mark.parametrize(
    "family",
    [
        "degree-mean-field",
        "compact-pairwise",
        "precompact-pairwise",
        "heterogeneous-pairwise",
        "effective-degree",
        "individual",
        "pair-based",
    ],
)
def test_the_endemic_state_and_both_leading_rates_are_those_of_a_run(family):
    graph, times = uneven_graph(), [0, 12, 13, 200]
    free, endemic = system("sis", family).equilibria(network=graph, params=SIS)
    run = model("sis", family).solve(network=graph, params=SIS, initial={"I": 1e-10}, times=times)["I"]
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    assert endemic["I"] == pytest.approx(run[-1], rel=1e-6)
    assert free.eigenvalues[0] == pytest.approx(np.log(run[2] / run[1]), rel=1e-2)


def test_a_closure_that_is_zero_over_zero_gets_the_growth_of_a_seed():
    network, params = "regular:n=6,N=1000,phi=0.3", {"tau": 0.25, "gamma": 1}
    free = system("sis", "pairwise", "keeling").equilibria(network=network, params=params)[0]
    solver = model("sis", "pairwise", "keeling")
    run = solver.solve(network=network, params=params, initial={"I": 1e-14}, times=[0, 20, 21])["I"]
    assert free.eigenvalues[0] == pytest.approx(np.log(run[2] / run[1]), rel=1e-4)
    assert "0/0" in str(free)


def test_both_roots_of_a_bistable_process_are_found():
    found = system(BACKWARD, "mean-field").equilibria(network=regular(4), params={"tau": 0.2, "b": 0.5})
    roots = np.sort(np.roots([-3, 3 - 0.8, 0.8 - 1]))
    assert [point["I"] for point in found] == pytest.approx([0, *(1000 * roots)])
    assert [point.stable for point in found] == [True, False, True]


def test_a_rate_that_is_not_polynomial_is_bistable_by_degree_class():
    rules = system("S -> I : 3*(k[I] >= 2)\nI -> S : 1", "compact-pairwise")
    found = rules.equilibria(network="degrees:4=50,6=50")
    assert [point.stability for point in found] == ["stable", "unstable", "stable"]


def test_each_strain_has_its_state_and_the_fitter_one_wins():
    params = {"tau1": 0.5, "tau2": 1, "gamma1": 1, "gamma2": 1}
    found = system("two-strain", "mean-field").equilibria(network=regular(4), params=params)
    assert [(point.name, point.stable) for point in found] == [
        ("disease-free", False),
        ("endemic in I1", False),
        ("endemic in I2", True),
    ]
    assert found[1].eigenvalues == pytest.approx([1, -1])


@pytest.mark.parametrize("family", ["mean-field", "edge-based", "compact-effective-degree"])
def test_a_continuum_is_shown_by_the_untouched_population(family):
    params = {"tau": 2, "gamma": 1, "nu": 1, "omega": 3} if family == "mean-field" else {"tau": 2, "gamma": 1}
    rules = "sirv" if family == "mean-field" else "sir"
    (point,) = system(rules, family).equilibria(network=regular(4), params=params)
    assert (point.isolated, point.stability, point["R"]) == (False, "unstable", 0)
    assert point["S"] == pytest.approx(750 if rules == "sirv" else 1000)


def test_a_continuum_of_separate_clusters_is_not_listed_point_by_point():
    found = system("S -> I : k[I]\nV -> R : 1 + k[I]\nI -> R : k[V]").equilibria(network=regular(4))
    assert [(point.name, point.isolated) for point in found] == [("disease-free", False), ("endemic", False)]


def test_a_seed_whose_growth_keeps_drifting_settles_nothing():
    rules = "S -> I : 6*k[I]\nI -> S : 0.15\nS -> R : 1.3 + 1.3*k[R]\ninfected I"
    (point,) = system(rules).equilibria(network=regular(4))
    assert (point["R"], point.stability) == (1000, "undetermined")
    assert "drifting" in str(point)


def test_nodes_that_are_stranded_among_others_make_an_end_of_their_own():
    rules = "S -> I : k[I]\nS -> R : 1\nI -> S : k[I]"
    end = system(rules).equilibria(network=regular(4))[-1]
    run = model(rules).solve(network=regular(4), initial={"I": 1 / 3, "R": 1 / 3}, times=[0, 20])
    assert not end.isolated
    assert min(end["I"], run["I"][-1]) > 50
    assert [end["S"], end["I I"], run["S"][-1]] == pytest.approx([0, 0, 0], abs=0.1)


def test_exactly_at_the_threshold_there_is_one_neutral_isolated_state():
    (point,) = system("sis").equilibria(network=regular(5), params={"tau": 0.25, "gamma": 1})
    assert (point.stability, point.isolated) == ("neutral", True)


def test_conserved_totals_follow_the_start():
    found = system("voter").equilibria(network=regular(4), initial={"B": 0.2})
    (active,) = (point for point in found if point.stable)
    assert active["[B A]"] == pytest.approx(4000 * 0.2 * 0.8 * 2 / 3)
    assert "equal shares" in str(system("voter").equilibria(network=regular(4)))


def test_a_large_graph_uses_sparse_methods():
    graph = nx.random_regular_graph(4, 400, seed=1)
    free, endemic = system("sis", "individual").equilibria(network=graph, params=SIS, step=0.7)
    assert endemic.arrays["[I_i]"] == pytest.approx(np.full(400, 1 - 1 / 2.4))
    assert [free.eigenvalues[0], endemic.eigenvalues[0]] == pytest.approx([1.4, -1.4])
    lowest = np.linalg.eigvalsh(nx.to_numpy_array(graph))[0]
    assert endemic.multipliers.real.min() == pytest.approx(1 - 0.7 * (2.4 - lowest / 4))
    assert endemic.stability == "unstable"


@pytest.mark.parametrize(("step", "stability"), [(1.4, "stable"), (1.45, "unstable")])
def test_the_logistic_map_loses_its_fixed_point_at_a_multiplier_of_minus_one(step, stability):
    sis = system("sis", "mean-field")
    endemic = sis.equilibria(network=regular(4), params=SIS, step=step)[1]
    assert endemic.stability == stability
    assert endemic.multipliers == pytest.approx([1 - 1.4 * step])
    assert endemic.largest_step == pytest.approx(2 / 1.4)
    assert sis.discrete(step).equilibria(network=regular(4), params=SIS)[1].stability == stability


def test_results_have_latex_and_json():
    found = system("sis").equilibria(network=regular(4), params=SIS)
    assert json.loads(json.dumps(found.json()))["parts"][1]["entries"]["stability"] == "stable"
    assert "Endemic" in found.latex()


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ("S -> I : (1 + cos(t))*k[I]\nI -> S : 1", {}, "depend on time"),
        ("sis", {"params": {"tau": 1}}, "No value for gamma"),
        ("sis", {"params": {"tau": -1, "gamma": 1}}, "not negative"),
        ("sis", {"params": SIS, "step": 0}, "above 0"),
        ("sis", {"params": SIS, "initial": {"I": [0]}}, "fractions"),
    ],
)
def test_mistakes_are_named(rules, options, message):
    with pytest.raises(ne.NetepiError, match=message):
        system(rules, "mean-field").equilibria(network="karate", **options)


def test_infection_dies_at_the_recovery_rate_on_a_large_graph_without_cycles():
    (point,) = system("sis", "individual").equilibria(network=nx.gn_graph(400, seed=1), params=SIS)
    assert point.eigenvalues == pytest.approx(np.full(400, -1))
