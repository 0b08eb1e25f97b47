import math

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne
from tests.analysis.cases import BACKWARD, namings, regular, uneven_graph
from tests.support import model, system


@namings
def test_sirs_has_two_hopf_points_on_four_neighbours(named):
    found = named.system("sirs").bifurcations(
        named("tau"), (0.1, 20), network=regular(4), params=named.params(gamma=1, delta=0.01)
    )
    assert [point.kind for point in found] == ["transcritical", "hopf", "hopf"]
    assert [point.value for point in found[1:]] == pytest.approx([0.8075461, 8.0908787], abs=1e-7)
    assert [point.frequency for point in found[1:]] == pytest.approx([0.066616, 0.288301], abs=1e-6)
    endemic = found.branches[1]
    assert np.array_equal(
        ~endemic.stable, (found[1].value < endemic.values) & (endemic.values < found[2].value)
    )


@namings
def test_sirs_has_none_on_six(named):
    found = named.system("sirs").bifurcations(
        named("tau"), (0.3, 200), network=regular(6), params=named.params(gamma=1, delta=0.001)
    )
    assert len(found) == 0
    assert found.branches[1].stable.all()
    assert sorted(found.branches[1].values[[0, -1]]) == pytest.approx([0.3, 200])


def test_a_supercritical_cycle_grows_as_the_root_of_the_distance():
    params = {"gamma": 1, "delta": 0.01}
    (hopf,) = system("sirs").bifurcations("tau", (0.7, 1), network=regular(4), params=params)

    def amplitude(gap):
        times = np.r_[0, np.linspace(60_000, 60_200, 400)]
        values = {**params, "tau": hopf.value + gap}
        run = model("sirs").solve(
            network=regular(4), params=values, initial={"I": 0.01}, times=times, rtol=1e-6, atol=1e-60
        )
        return np.ptp(run["S"][1:])

    assert hopf.direction == "supercritical"
    assert amplitude(0.04) / amplitude(0.01) == pytest.approx(2, rel=0.1)


@namings
@pytest.mark.parametrize("b", [0.16, 0.17, 0.5])
def test_the_bifurcation_is_backward_past_a_sixth(named, b):
    found = named.system(BACKWARD, "mean-field").bifurcations(
        named("tau"), (0, 1), network=regular(4), params=named.params(b=b)
    )
    *folds, crossing = found
    assert (crossing.kind, crossing.value) == ("transcritical", pytest.approx(0.25))
    assert crossing.direction == ("backward" if b > 1 / 6 else "forward")
    expected = [("fold", pytest.approx((math.sqrt(24 * b) - 6 * b) / 4))] * (b > 1 / 6)
    assert [(fold.kind, fold.value) for fold in folds] == expected


def test_the_direction_does_not_depend_on_which_way_the_parameter_works():
    (point,) = system("sis").bifurcations("gamma", (0.1, 10), network=regular(4), params={"tau": 1})
    assert (point.value, point.direction) == (pytest.approx(3), "forward")


def test_hysteresis_has_two_folds():
    rules = system("S -> I : a + 2*k[I]*(k[I]-1)/3\nI -> S : 2.2", "mean-field")
    found = rules.bifurcations("a", (0.001, 1), network=regular(4))
    turning = np.sort(np.roots([16, -32, 16, -2.2]).real)[:2]
    values = 2.2 * turning / (1 - turning) - 8 * turning**2
    assert [point.value for point in found] == pytest.approx(np.sort(values))
    assert {point.kind for point in found} == {"fold"}


def test_only_the_leading_eigenvalue_of_a_graph_is_a_bifurcation():
    graph = uneven_graph()
    (point,) = system("sis", "individual").bifurcations("tau", (0.05, 9), network=graph, params={"gamma": 1})
    assert point.value == pytest.approx(1 / np.linalg.eigvalsh(nx.to_numpy_array(graph))[-1])


def test_a_slowly_fading_class_does_not_hide_the_threshold():
    """At small tau the spreaders without edges fade last, but it is the others that start to grow."""
    graph, params = uneven_graph(), {"gamma": 1, "p": 0.2}
    (point,) = system("rumour", "compact-pairwise").bifurcations(
        "tau", (0.05, 3), network=graph, params=params
    )
    run = model("rumour", "compact-pairwise").solve(
        network=graph, params={**params, "tau": point.value}, initial={"Y": 1e-9}, times=[0, 30, 60]
    )
    assert run["Y"][2] == pytest.approx(run["Y"][1], rel=1e-4)
    assert point.direction is None


@pytest.mark.parametrize(
    ("rules", "closure", "value"), [("sir", "keeling", 0.319169), ("sis", "barnard", 0.2109882)]
)
def test_clustered_closures(rules, closure, value):
    (point,) = system(rules, "pairwise", closure).bifurcations(
        "tau", (0, 2), network="regular:n=6,N=1000,phi=0.3", params={"gamma": 1}
    )
    assert point.value == pytest.approx(value, abs=1e-6)


def test_the_degree_can_vary_and_defaults_follow_the_parameter():
    sis = system("S -> I : tau*k[I]\nI -> S : gamma\ngamma = tau**2")
    assert sis.bifurcations("tau", (1, 9), network=regular(4))[0].value == pytest.approx(3)
    assert sis.bifurcations("n", (2, 9), network=regular(4), params={"tau": 5})[0].value == pytest.approx(6)


def test_the_fold_curve_starts_on_the_transcritical_curve():
    found = system(BACKWARD, "mean-field").bifurcation_curves(
        {"tau": (0, 1), "b": (0, 1)}, network=regular(4)
    )
    curves = {curve.kind: curve.values for curve in found}
    assert len(found) == 2
    assert curves["transcritical"]["tau"] == pytest.approx(0.25)
    b = curves["fold"]["b"]
    assert curves["fold"]["tau"] == pytest.approx((np.sqrt(24 * b) - 6 * b) / 4, abs=1e-8)
    assert [b.min(), b.max()] == pytest.approx([1 / 6, 2 / 3], abs=1e-4)


def test_a_hopf_curve_passes_through_the_known_point():
    (curve,) = system("sirs").bifurcation_curves(
        {"tau": (0.8, 0.9), "delta": (0.01, 0.011)}, network=regular(4), params={"gamma": 1}
    )
    assert curve.kind == "hopf"
    assert curve.values["tau"][curve.values["delta"].argmin()] == pytest.approx(0.8075461, abs=1e-6)
    assert curve.values["delta"].max() == pytest.approx(0.011)


@pytest.mark.parametrize(
    ("name", "span", "message"),
    [
        ("tua", (0, 1), "Did you mean tau"),
        ("tau", (2, 1), "the lower first"),
        ("tau", 3, "two numbers"),
        ("tau", (0, math.inf), "two numbers"),
        ("tau", (-1, 1), "not negative"),
    ],
)
def test_mistakes_are_named(name, span, message):
    with pytest.raises(ne.NetepiError, match=message):
        system("sis").bifurcations(name, span, network=regular(4), params={"gamma": 1})


def test_a_subcritical_point_has_a_cycle_beside_the_stable_state():
    rules = "S -> I : tau*k[I]\nI -> R : 200\nR -> U : 1\nU -> V : 1\nV -> S : 1"
    (hopf,) = system(rules, "mean-field").bifurcations("tau", (56, 59), network=regular(4))
    params, times = {"tau": hopf.value + 0.05}, np.r_[0, np.linspace(300, 305, 200)]
    run = model(rules, "mean-field").solve(
        network=regular(4), params=params, initial={"I": 0.01}, times=times, atol=1e-60
    )
    assert hopf.direction == "subcritical"
    assert system(rules, "mean-field").equilibria(network=regular(4), params=params)[1].stable
    assert np.ptp(run["I"][1:]) > hopf["I"]
