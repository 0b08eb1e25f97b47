"""An infection is followed through any trough, against the same equations in logarithms."""

import functools
import runpy
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize

import netepi_sym as ne
from tests import support

NETWORK = "regular:n=4,N=1000"
BACKENDS = ["numpy", "numba"]
LOCKDOWN = "S -> I : tau*(1 - 0.9*(10 < t < T))*k[I]\nI -> R : gamma\nT = 200"
SECOND_WAVE = {"params": {"tau": 0.125, "gamma": 0.2}, "initial": {"I": 0.001}}


@functools.cache
def compiled(rules, family, backend, closure=None):
    return support.system(rules, family, closure).compile(backend)


def in_logarithms(transmission, gamma, waning, seed, times, jumps=()):
    """Mean-field SIRS as fractions: S, and log I."""

    def slope(t, y):
        s, i = y[0], np.exp(y[1])
        return [waning * (1 - s - i) - transmission(t) * s * i, transmission(t) * s - gamma]

    y, found, ends = [1 - seed, np.log(seed)], [], [times[0], *jumps, times[-1]]
    for begin, end in zip(ends, ends[1:], strict=False):  # noqa: RUF007
        piece = integrate.solve_ivp(
            slope,
            (begin + 1e-9, end - 1e-9),
            y,
            "DOP853",
            dense_output=True,
            rtol=1e-11,
            atol=1e-12,
            max_step=3,
        )
        found += [piece.sol(t) for t in times if begin < t <= end]
        y = piece.y[:, -1]
    return np.transpose([[1 - seed, np.log(seed)], *found])


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("atol", [None, 1e-6])
def test_the_second_wave_comes(backend, atol):
    run = compiled(LOCKDOWN, "mean-field", backend).solve(
        network=NETWORK, **SECOND_WAVE, times=[0, 3000], atol=atol
    )
    assert run["R"][-1] == pytest.approx(884.016, abs=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_trough_may_lie_below_the_range_of_floating_point(backend):
    model, times = (
        compiled(LOCKDOWN, "mean-field", backend),
        [0, 1000, 3000, 9000, 12_000, 13_840, 13_900, 1e9],
    )
    s, log_i = in_logarithms(lambda t: 0.5 - 0.45 * (10 < t < 9000), 0.2, 0, 0.001, times[:-1], [10, 9000])
    assert log_i.min() < -1300 and s[-2] - s[-1] > 0.2
    given = {"network": NETWORK, "initial": {"I": 0.001}, "times": times}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = model.solve(params={**SECOND_WAVE["params"], "T": 9000}, **given)
        swept = model.sweep({"T": [200, 5000, 9000, 9500]}, params=SECOND_WAVE["params"], **given)
    for found in (run, {state: counts[2] for state, counts in swept.items()}):
        np.testing.assert_allclose(found["I"][:-1], 1000 * np.exp(log_i), rtol=2e-3, atol=1e-305)
    np.testing.assert_allclose(swept["R"][:, -1], 884.016, atol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_pairwise_waves_keep_their_height_and_period(backend):
    times = np.union1d(np.arange(1, 200), np.linspace(3500, 3630, 26_001))
    run = compiled("sirs", "pairwise", backend).solve(
        network=NETWORK, params={"tau": 3, "gamma": 1, "delta": 0.01}, initial={"I": 0.01}, times=[0, *times]
    )
    infected, times = run["I"][200:], times[199:]
    peaks = 1 + np.flatnonzero((infected[1:-1] > infected[:-2]) & (infected[1:-1] > infected[2:]))
    np.testing.assert_allclose(infected[peaks], 86.638, atol=2e-3)
    np.testing.assert_allclose(np.diff(times[peaks]), 64.121, atol=0.006)
    assert 2e-17 < run["I"].min() < 5e-17


@pytest.mark.parametrize(
    ("family", "closure"),
    [
        *(
            (family, None)
            for family in ("pairwise", "compact-pairwise", "heterogeneous-pairwise", "pair-based")
        ),
        *((family, None) for family in ("effective-degree", "compact-effective-degree", "edge-based")),
        ("pairwise", "keeling"),
    ],
)
def test_a_longer_lockdown_only_delays_the_second_wave(family, closure):
    """Once the infection is tiny, S stands still. So the final size cannot depend on when it returns."""
    given = {
        "network": nx.circulant_graph(12, [1, 2] if not closure else [1, 2, 5]),
        "initial": {"I": 1e-9},
        "times": [0, 1e5],
    }
    sizes = [
        compiled(LOCKDOWN, family, "numpy", closure).solve(
            params={"tau": 0.25, "gamma": 0.2, "T": T}, **given
        )
        for T in (20, 1500)
    ]
    assert sizes[0]["R"][-1] > 0.5
    assert sizes[1]["R"][-1] == pytest.approx(sizes[0]["R"][-1], rel=1e-4)


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_part_of_a_graph_has_its_own_trough(backend):
    model = compiled("S -> I : (1 - 0.9*(10 < t < 400))*k[I]\nI -> S : 1", "individual", backend)
    parts = [nx.complete_graph(20), nx.cycle_graph(5), nx.empty_graph(2)]
    given = {"initial": {"I": 0.1}, "times": [0, 400, 711, 713, 2000]}
    whole = model.solve(network=nx.disjoint_union_all(parts), **given)
    apart = [model.solve(network=part, **given)["I"] for part in parts]
    assert apart[1][2] < apart[1][3] < 2.4 < apart[1][4]
    np.testing.assert_allclose(whole["I"], sum(apart), atol=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_one_strain_is_followed_while_another_is_endemic(backend):
    rules = "S -> A : k[A]/2\nA -> S : 1\nS -> B : (1/8 + 7/8*(t > 400))*k[B]\nB -> S : 1"
    run = compiled(rules, "mean-field", backend).solve(
        network=NETWORK, initial={"A": 0.5, "B": 1e-9}, times=[0, 400, 600, 2000]
    )
    np.testing.assert_allclose(np.log(run["B"][1:3] / 1e-6), [-300, -100], atol=1e-3)
    assert run["B"][-1] == pytest.approx(750)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", [0, 0.01])
def test_infection_from_outside_outweighs_a_trough(backend, seed):
    rules = "S -> E : k[I]/10 + max(0, 1 - abs(t - 2000))/100\nE -> I : 1\nI -> S : 1"
    model = compiled(rules, "pairwise", backend)
    late = model.solve(network=NETWORK, initial={"I": seed}, times=[0, 2001, 2010])
    fresh = model.solve(network=NETWORK, initial={"I": 0}, times=[1998, 2001, 2010])
    assert fresh["I"][1] > 1
    np.testing.assert_allclose(late["I"][1:], fresh["I"][1:], rtol=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_sensitivities_pass_through_a_trough(backend):
    model, given = compiled(LOCKDOWN, "mean-field", backend), {"network": NETWORK, "initial": {"I": 0.001}}
    times = [0, 2000, 2900, 2960, 3000]

    def susceptible(tau):
        return in_logarithms(
            lambda t: 4 * tau * (1 - 0.9 * (10 < t < 2000)), 0.2, 0, 0.001, times, [10, 2000]
        )

    slope = 1000 * (susceptible(0.125 + 1e-8)[0] - susceptible(0.125 - 1e-8)[0]) / 2e-8
    found = model.sensitivities(["tau"], params={"tau": 0.125, "gamma": 0.2, "T": 2000}, times=times, **given)
    assert slope[-1] < -1000
    np.testing.assert_allclose(found.gradient("S")[:, 0], slope, rtol=2e-3)


def test_an_exported_module_follows_a_trough(tmp_path):
    system = support.system(LOCKDOWN, "mean-field")
    solve = runpy.run_path(system.export(tmp_path / "waves.py"))["solve"]
    counts = solve(system.values(NETWORK, SECOND_WAVE["params"]), SECOND_WAVE["initial"], [0, 3000])
    assert counts["R"][-1] == pytest.approx(884.016, abs=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_infection_that_is_given_up_is_reported(backend):
    """A strain that feeds another cannot be scaled by itself, so it is followed only to 1e-80."""
    model = compiled(
        "S -> A : tau*(t > 900)*k[A]\nA -> S : 1\nA -> B : 1e-3\nS -> B : k[B]\nB -> S : 1",
        "mean-field",
        backend,
    )
    given = {"network": NETWORK, "initial": {"A": 0.1}, "times": [0, 1000]}
    with pytest.warns(ne.NetepiWarning, match="cannot tell when"):
        model.solve(params={"tau": 9}, **given)
    with pytest.warns(ne.NetepiWarning, match="in doubt at 2 points, first at tau = 8"):
        assert not model.sweep({"tau": [8, 9]}, **given).failures


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_trough_of_a_million_decades_ends_on_time(backend):
    """While S returns as 1 − (1 − s)·exp(−δt), log I gains the integral of βS − γ. At 0 it is back."""
    beta, s, waning = 2.0, 0.1, 1e-7
    back = optimize.brentq(
        lambda t: (beta - 1) * t + beta * (1 - s) / waning * np.expm1(-waning * t), 1e6, 1e9
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = compiled("sirs", "mean-field", backend).solve(
            network=NETWORK,
            params={"tau": beta / 4, "gamma": 1, "delta": waning},
            initial={"I": 1e-12, "R": 1 - s},
            times=[0, back - 100, back + 300],
            rtol=1e-10,
        )
    assert np.log(run["I"][1] / 1e-9) == pytest.approx(-100 * (beta * run["S"][1] / 1000 - 1), abs=0.1)
    assert run["S"][2] < 500 < run["S"][1]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_falling_count_is_right_at_every_depth(backend):
    times = np.linspace(0, 1000, 101)
    run = compiled(LOCKDOWN, "mean-field", backend).solve(
        network=NETWORK, params={"tau": 1e-12, "gamma": 0.68, "T": 999}, initial={"I": 0.001}, times=times
    )
    assert np.log(run["I"]) == pytest.approx(-0.68 * times, abs=1e-3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_an_empty_state_starts_no_outbreak(backend):
    model = compiled("S -> I : tanh(k[I])\nI -> R : 0.2\nR -> S : 0.1", "degree-mean-field", backend)
    run = model.solve(network="florentine", initial={"I": 0}, times=np.linspace(0, 1000, 11))
    assert not run["I"].any()


def test_a_tiny_seed_is_not_lost_in_a_total():
    """In compact pairwise SIS, the conservation laws offer [I I] as all pairs less the others."""
    system = support.system("sis", "compact-pairwise")
    given = {"network": "florentine", "params": {"tau": 0.6, "gamma": 1}}
    run = system.compile().solve(**given, initial={"I": 1e-20}, times=[0, 15, 16])
    assert np.log(run["I"][2] / run["I"][1]) == pytest.approx(system.growth_rate(**given), rel=1e-5)


@pytest.mark.parametrize("seed", [1e-15, 1e-20])
def test_a_tiny_divisor_is_not_lost_in_a_total(seed):
    """With reinfection the closure divides by [R], which the laws offer as N less the others."""
    system = support.system("S -> I : 2*k[I]\nI -> R : 1\nR -> I : 0.4*k[I]", "pairwise")
    network = "regular:n=4,N=1000"
    run = system.compile().solve(network=network, initial={"I": seed}, times=[0, 4, 5])
    assert np.log(run["I"][2] / run["I"][1]) == pytest.approx(system.growth_rate(network=network), rel=1e-5)


def test_a_tiny_strain_beside_a_stiff_one_needs_few_jacobians(tmp_path):
    rules = "S -> I : 9*k[I]/k\nS -> J : 7000*k[J]\nI -> S : 15\nJ -> S : 1"
    system = support.system(rules, "precompact-pairwise")
    solve = runpy.run_path(str(system.export(tmp_path / "strains.py")))["solve"]
    jacobian, calls = solve.__globals__["jacobian"], []
    solve.__globals__["jacobian"] = lambda *arguments: calls.append(0) or jacobian(*arguments)
    run = solve(system.values(nx.bull_graph(), {}), {"I": 1e-9, "J": 0.1}, np.linspace(0, 4, 5))
    assert 0 < run["I"][-1] < 1e-25
    assert 0 < len(calls) < 2000  # with rows in unlike units it takes tens of thousands


def test_a_stiff_decay_outside_every_block_is_passed():
    """At the isolated node, LSODA can keep to Adams's method though the count is far below its tolerance."""
    rules = "S -> I : 0.002*k[I]/k\nI -> R : 1000*(1 + 200*(abs(t - 290) < 4)) + 0.2*k[R]"
    graph = nx.disjoint_union(nx.star_graph(4), nx.empty_graph(1))
    run = compiled(rules, "individual", "numpy").solve(
        network=graph, initial={"I": 1e-9, "R": 0.1}, times=[0, 1250]
    )
    assert [run[state][-1] for state in "SIR"] == pytest.approx([5.4, 0, 0.6], abs=1e-7)


def test_rounding_in_a_trend_does_not_shorten_the_steps(tmp_path):
    system = support.system("S -> I : 0.125*t/(900 + t)*k[I]\nI -> R : 0.2", "mean-field")
    scope, calls = runpy.run_path(system.export(tmp_path / "late.py"))["solve"].__globals__, []
    rhs = scope["rhs"]
    scope["rhs"] = lambda *arguments: calls.append(1) or rhs(*arguments)
    counts = scope["solve"](system.values(NETWORK), {"I": 0.01}, [0, 1e5, 1e12], rtol=1e-10)
    assert counts["R"][2] == pytest.approx(counts["R"][1]) and len(calls) < 200_000
