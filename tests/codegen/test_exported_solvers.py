"""Exports to C, MATLAB and SBML find every pulse in time, and follow an infection through its troughs."""

import ast
import math
import re
import warnings

import networkx as nx
import numpy as np
import pytest
import roadrunner
from scipy import io

import netepi_sym as ne
from tests import programs, support
from tests.codegen.test_c_module import array, printed
from tests.solve.test_forcing import NETWORK, PULSES, vaccination
from tests.solve.test_troughs import LOCKDOWN, SECOND_WAVE

MAIN = r"""
#define MODEL_DECLARATIONS_ONLY
#include "model.c"
#include <stdio.h>

int main(void)
{
    model_values values = model_unset();
    SETTINGS
    static double out[COUNT * MODEL_STATES];
    model_model *m = model_create(&values, fractions, NULL);
    const char *error = model_solve(m, TIMES, COUNT, 1e-8, out);
    for (int i = 0; i < COUNT * MODEL_STATES && !error; i++)
        printf("%.17g ", out[i]);
    printf("\n%s\n", error ? error : "");
    model_free(m);
    return 0;
}
"""
WAVES = {"tau": 3, "gamma": 1, "delta": 0.01}
FEEDING = "S -> A : 9*(t > 15)*k[A]\nA -> S : 1\nA -> B : 1e-3\nS -> B : k[B]/100\nB -> S : 1"
IMPORTED = "S -> E : k[I]/10 + max(0, 1 - abs(t - 2000))/100\nE -> I : 1\nI -> S : 1"


def in_c(system, folder, times, params=None, initial=None, network=NETWORK):
    states = system.process.states
    main = MAIN.replace("TIMES", array("double", times)).replace("COUNT", str(len(times)))
    fractions = [(initial or {}).get(state, 0) for state in states]
    counts, error = printed(system, system.values(network, params), fractions, folder, main)
    if error:
        raise ArithmeticError(error)
    return dict(zip(states, np.array(counts.split(), float).reshape(len(times), -1).T, strict=True))


def in_octave(system, folder, times, params=None, initial=None, network=NETWORK):
    system.export(folder / "model.m")
    given = {"values": system.values(network, params), "initial": initial or {"S": 1.0}}
    io.savemat(folder / "given.mat", {**given, "times": np.array(times, float)})
    script = "load given.mat; x = model(values, initial, times); save('-v7', 'out.mat', '-struct', 'x');"
    result = programs.run([programs.program("octave-cli"), "--norc", "--eval", script], folder)
    if result.returncode:
        raise ArithmeticError(result.stderr)
    assert "warning" not in result.stderr
    return {state: io.loadmat(folder / "out.mat")[state].ravel() for state in system.process.states}


SOLVERS = pytest.mark.parametrize("solve", [in_c, in_octave])


@pytest.mark.parametrize(
    ("solve", "name"),
    [
        *((in_c, name) for name in ("weekly", "ramp", "gaussian", "touching")),
        *((in_octave, name) for name in ("parabola", "gaussian")),
    ],
)
def test_a_pulse_is_found(name, solve, tmp_path):
    rate, end, dose = PULSES[name]
    counts = solve(support.system(vaccination(rate), "mean-field"), tmp_path, [0, end])
    assert counts["V"][-1] == pytest.approx(1000 * -math.expm1(-dose), rel=5e-6)


@pytest.mark.parametrize("name", ["weekly", "expanded", "ramp", "smooth window"])
def test_roadrunner_finds_a_pulse_with_its_default_settings(name, tmp_path):
    rate, end, dose = PULSES[name]
    system = support.system(vaccination(rate), "mean-field")
    runner = roadrunner.RoadRunner(str(system.export(tmp_path / "a.xml", network=NETWORK, initial={"S": 1})))
    # Each of the weekly rate's 208 jumps adds an error of about the default tolerance, 1e-6.
    expected = pytest.approx(1000 * -math.expm1(-dose), rel=5e-4 if name == "weekly" else 2e-5)
    assert runner.simulate(0, end, 2, ["V"])[-1, 0] == expected


def test_roadrunner_finds_a_bump_that_a_parameter_moves(tmp_path):
    system = support.system("S -> V : exp(-((t - T)/0.01)^2)/0.01", "mean-field")
    path = system.export(tmp_path / "a.xml", network=NETWORK, params={"T": 2000}, initial={"S": 1})
    runner, left = roadrunner.RoadRunner(str(path)), 1000 * math.exp(-math.sqrt(math.pi))
    for centre, expected in [(2000, 1000), (333, left), (10, left)]:
        runner.reset()
        runner["T"] = centre
        assert runner.simulate(0, 1000, 2, ["S"])[-1, 0] == pytest.approx(expected, rel=1e-4)


def test_a_pulse_may_come_at_another_time_for_each_degree(tmp_path):
    graph = nx.disjoint_union(nx.star_graph(3), nx.empty_graph(1))
    system = support.system("S -> V : (abs(t - 100*k - 50) < 0.5) + 1e-30*k[V]", "degree-mean-field")
    counts = in_c(system, tmp_path, [0, 100, 200, 1000], network=graph)
    np.testing.assert_allclose(counts["V"], np.array([0, 1, 4, 5]) * (1 - 1 / math.e), atol=1e-5)


@SOLVERS
def test_the_second_wave_comes(solve, tmp_path):
    counts = solve(support.system(LOCKDOWN, "mean-field"), tmp_path, [0, 480], **SECOND_WAVE)
    assert counts["R"][-1] == pytest.approx(884.016, abs=1e-3)


def test_pairwise_waves_are_those_of_python(tmp_path):
    given = {"times": np.arange(140), "params": WAVES, "initial": {"I": 0.01}}
    expected = support.model("sirs", "pairwise").solve(network=NETWORK, **given)["I"]
    assert expected.min() < 1e-15 and expected[100:].max() > 50
    np.testing.assert_allclose(in_c(support.system("sirs"), tmp_path, **given)["I"], expected, rtol=1e-3)


def test_a_trough_may_lie_below_the_range_of_floating_point(tmp_path):
    rules, times = "S -> I : (t > 1000)*k[I]/2\nI -> S : 1", [0, 500, 1000, 1500, 1990]
    counts = in_c(support.system(rules, "mean-field"), tmp_path, times, initial={"I": 1e-3})
    np.testing.assert_allclose(counts["I"], np.exp([0, -500, -1000, -500, -10]), rtol=1e-4)


def test_octave_scales_a_tiny_infection(tmp_path):
    system = support.system("S -> I : (t > 20)*k[I]/2\nI -> S : 1", "mean-field")
    counts = in_octave(system, tmp_path, [0, 20, 80], initial={"I": 1e-78})
    np.testing.assert_allclose(counts["I"], 1e-75 * np.exp([0, -20, 40]), rtol=1e-5)


def test_infection_from_outside_outweighs_a_trough(tmp_path):
    fresh = support.model(IMPORTED, "pairwise").solve(network=NETWORK, initial={"I": 0}, times=[1998, 2010])
    counts = in_c(support.system(IMPORTED), tmp_path, [0, 2010], initial={"I": 0.01})
    assert counts["I"][-1] == pytest.approx(fresh["I"][-1], rel=1e-5)


def test_a_divisor_may_die_out(tmp_path):
    given = {"network": "regular:n=6,N=1000,phi=0.3", "params": {"tau": 0.5, "gamma": 1}}
    given |= {"initial": {"I": 0.01}, "times": [0, 500]}
    expected = support.model("sir", "pairwise", "keeling").solve(**given)["S"]
    counts = in_c(support.system("sir", "pairwise", "keeling"), tmp_path, **given)
    np.testing.assert_allclose(counts["S"], expected, rtol=1e-6)


@pytest.mark.parametrize("family", ["individual", "effective-degree"])
def test_c_follows_troughs_in_arrays_and_in_each_part_of_a_graph(family, tmp_path):
    rules = "S -> I : (1 - 0.95*(10 < t < 400))*k[I]\nI -> S : 1"
    graph = nx.disjoint_union_all([nx.complete_graph(6), nx.cycle_graph(5), nx.empty_graph(2)])
    given = {"network": graph, "initial": {"I": 0.1}, "times": [0, 400, 500, 600, 750, 1000]}
    # The isolated nodes recover by themselves. Python follows them only to atol, so they are added by hand.
    connected = support.model(rules, family).solve(**given | {"network": graph.subgraph(range(11))})["I"]
    expected = connected + 0.2 * np.exp(-np.array(given["times"], float))
    np.testing.assert_allclose(in_c(support.system(rules, family), tmp_path, **given)["I"], expected, 1e-3)


@pytest.mark.parametrize(
    ("solve", "rules", "message"),
    [
        *((solve, FEEDING, "cannot be followed") for solve in (in_c, in_octave)),
        (in_c, "S -> A : sin(2*t) >= 2*sin(t)*cos(t)", "within rounding"),
        (in_c, "S -> A : 1e9\nA -> S : 1e9", "too stiff"),
    ],
)
def test_what_cannot_be_solved_is_an_error(solve, rules, message, tmp_path):
    with pytest.raises(ArithmeticError, match=message):
        solve(support.system(rules, "mean-field"), tmp_path, [0, 20], initial={"A": 1e-78})


def test_sbml_states_the_tolerance_that_a_trough_needs(tmp_path):
    with pytest.warns(ne.NetepiWarning, match="absolute tolerance") as caught:
        path = support.system(LOCKDOWN, "mean-field").export(
            tmp_path / "a.xml", network=NETWORK, **SECOND_WAVE
        )
    advised = re.search(r"1e-\d+", str(caught[0].message))[0]
    assert advised in path.read_text()
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.absolute_tolerance = float(advised)
    assert runner.simulate(0, 3000, 2, ["R"])[-1, 0] == pytest.approx(884.016, abs=0.05)


@pytest.mark.parametrize("family", ["mean-field", "pairwise"])
def test_a_reduction_that_would_lose_a_trough_says_what_to_keep(family, tmp_path):
    system = support.system("S -> I : k[I]*(t > 9)\nI -> S : 1", family)
    with pytest.warns(ne.NetepiWarning, match="by subtracting") as caught:
        system.reduce().export(tmp_path / "a.c")
    keep = ast.literal_eval(re.search(r"keep=(\[.*\])", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        counts = in_c(system.reduce(keep=keep), tmp_path, [0, 9], initial={"I": 1e-12}, network="karate")
    assert counts["I"][-1] == pytest.approx(34e-12 * math.exp(-9), rel=1e-5, abs=0)


@pytest.mark.parametrize("name", ["y", "rows", "next_stop", "deal", "cell2struct", "while"])
def test_a_matlab_file_may_not_take_a_name_that_it_uses(name, tmp_path):
    with pytest.raises(ne.NetepiError, match=f"{name}_model.m"):
        support.system("sis").export(tmp_path / f"{name}.m")
