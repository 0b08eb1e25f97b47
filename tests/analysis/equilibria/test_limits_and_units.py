"""Closures that are undefined at an empty count, and results that must not depend on units."""

import numpy as np
import pytest

import netepi_sym as ne
from tests.analysis.cases import BACKWARD, regular
from tests.support import model, system

POWER = "[A B C] = (n-1)/n*[A B]*[B C]/[B]*(N*[A C]/(n*[A]*[C]))^phi"
CLUSTERED = {"network": "regular:n=6,N=1000,phi=0.3", "params": {"tau": 0.5, "gamma": 1}}


def test_a_closure_with_a_symbolic_power():
    closed = system("sis", "pairwise", POWER)
    free, endemic = closed.equilibria(**CLUSTERED)
    assert (free.stability, endemic.stability) == ("unstable", "stable")
    assert endemic["I"] == pytest.approx(639.74, abs=0.005)
    (point,) = closed.bifurcations("tau", (0.05, 1), **CLUSTERED)
    assert (point.value, point.direction) == (pytest.approx(0.216254, abs=1e-6), "forward")


def test_a_slowly_fading_power_is_left_out_of_the_growth_rate():
    # [I]^1.05 is still 3% of [I] for a seed of 1e-30.
    closed = system("sis", "mean-field", "[A B] = n*[A]*([B]/N + ([B]/N)^1.05)")
    free = closed.equilibria(**CLUSTERED)[0]
    assert free.eigenvalues == pytest.approx([6 * 0.5 - 1])


@pytest.mark.parametrize("felt", ["sqrt([B]/N)", "[B]/N*(1 - log([B]/N))"])
def test_a_seed_can_grow_faster_than_any_exponential(felt):
    closed = system("sis", "mean-field", f"[A B] = n*[A]*{felt}")
    free, endemic = closed.equilibria(**CLUSTERED)
    run = model("sis", "mean-field", f"[A B] = n*[A]*{felt}").solve(
        **CLUSTERED, initial={"I": 0.1}, times=[0, 50]
    )
    assert (free.stability, free.eigenvalues[0].real) == ("unstable", np.inf)
    assert endemic["I"] == pytest.approx(run["I"][-1], rel=1e-5)
    with pytest.warns(ne.NetepiWarning, match="not rational"):
        (formula,) = closed.equilibria()
    assert formula.stable_when is None


def test_a_power_of_a_neighbour_count_leaves_the_disease_free_state():
    with pytest.warns(ne.NetepiWarning, match="are all present"):
        (free,) = system("S -> I : tau*k[I]^p\nI -> S : 1", "mean-field").equilibria()
    assert free["I"] == 0


@pytest.mark.parametrize(("unit", "size"), [(1e-6, 6), (1, 1000), (1e6, 10**9)])
def test_results_do_not_depend_on_units(unit, size):
    network = f"regular:n=4,N={size}"
    cycle = system("A -> B : a*k[B]\nB -> C : a*k[C]\nC -> A : a*k[A]", "mean-field")
    *_, centre = found = cycle.equilibria(network=network, params={"a": unit})
    assert [point.stability for point in found] == ["unstable"] * 3 + ["neutral"]
    assert centre.eigenvalues.imag.max() / unit == pytest.approx(4 / 3**0.5)
    voter = system("A -> B : a*k[B]\nB -> A : b*k[A]").equilibria(
        network=network, params={"a": 3 * unit, "b": 3 * unit}
    )
    assert not any(point.isolated for point in voter)
    diagram = system(BACKWARD.replace(": 1", ": g"), "mean-field").bifurcations(
        "tau", (0, unit), network=network, params={"b": unit / 2, "g": unit}
    )
    assert [point.value / unit for point in diagram] == pytest.approx([3**0.5 / 2 - 0.75, 0.25])


def test_rates_nine_decades_apart_give_one_endemic_state():
    _, endemic = system("sirs").equilibria(
        network=regular(4), params={"tau": 1e3, "gamma": 1e3, "delta": 1e-6}
    )
    assert endemic["I"] * 1e3 == pytest.approx(endemic["R"] * 1e-6)
    assert endemic["S I"] == pytest.approx(endemic["I"], rel=1e-6)


def test_rates_too_far_apart_get_a_warning():
    with pytest.warns(ne.NetepiWarning, match="may be missing"):
        system("sis", "mean-field").equilibria(network=regular(4), params={"tau": 1e6, "gamma": 1e-6})


def test_a_closure_that_does_not_shrink_with_the_seed_gives_no_growth_rate():
    # Keeling's [I I I] is of the order of N however few nodes are infected.
    closed = system("S -> I : tau*k[I]\nI -> S : gamma + k[I]", "pairwise", "keeling")
    with pytest.raises(ne.NetepiError, match="no growth rate"):
        closed.equilibria(**CLUSTERED)
