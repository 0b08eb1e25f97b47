"""Windows, ramps and bumps in time are found, however they are written and whatever the output times."""

import functools
import math
import runpy

import networkx as nx
import numpy as np
import pytest
from scipy import special

import netepi_sym as ne
from tests import support

NETWORK = "regular:n=4,N=1000"
# A rate, the last time, and the rate's integral up to it.
PULSES = {
    "window": ("(abs(t-100) < 0.5)", 730, 1),
    "weekly": ("0.005*(sin(2*pi*t/7) > cos(2*pi/7))", 728, 0.005 * 2 * 104),
    "expanded": ("(t^2 - 200*t + 9999.75 < 0)", 730, 1),
    "ramp": ("max(0, 1 - abs(t - 321.5)/w)/w", 1e4, 1),
    "parabola": ("max(0, 1 - ((t - 77)/w)^2)/w", 1e4, 4 / 3),
    "gaussian": ("exp(-((t - 123.4)/w)^2)/w", 1e5, math.sqrt(math.pi)),
    "smooth window": ("(tanh((t - 500)/w) - tanh((t - 500.3)/w))", 1e4, 0.6),
    "logistic": ("1/(1 + exp((500 - t)/w))/(1 + exp((t - 500.7)/w))", 1e3, 0.7),
    "flat top": ("1/(1 + ((t - 60)/w)^40)/w", 1e3, math.pi / 20 / math.sin(math.pi / 40)),
    "spikes": ("cos(pi*t/100)^(20/w)", 300, 300 * special.beta(1000.5, 0.5) / math.pi),
    "logarithm": ("(abs(log(t + 1) - 5) < w/10)", 1e4, math.exp(5.001) - math.exp(4.999)),
    "touching": ("(t^2 - 2*t + 1 > 0)*sqrt(t)/10", 4, 16 / 30),
}


@functools.cache
def compiled(rules, family, backend):
    return support.system(rules, family).compile(backend)


def vaccination(rate):
    return f"S -> V : {rate}" + "\nw = 0.01" * ("w" in rate)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("name", PULSES)
def test_a_pulse_is_found(name, backend):
    rate, end, dose = PULSES[name]
    for times in ([0, end], np.linspace(0, end, 7)):
        run = compiled(vaccination(rate), "mean-field", backend).solve(
            network=NETWORK, initial={"S": 1}, times=times
        )
        assert run["V"][-1] == pytest.approx(1000 * -math.expm1(-dose), rel=5e-6)


@pytest.mark.parametrize("name", ["weekly", "gaussian"])
def test_an_exported_module_finds_a_pulse(name, tmp_path):
    rate, end, dose = PULSES[name]
    system = support.system(vaccination(rate), "mean-field")
    counts = runpy.run_path(system.export(tmp_path / "pulse.py"))["solve"](
        system.values(NETWORK), {}, [0, end]
    )
    assert counts["V"][-1] == pytest.approx(1000 * -math.expm1(-dose), rel=5e-6)


@pytest.mark.parametrize(
    ("family", "backend"),
    [
        *(
            (family, "numpy")
            for family in ("compact-pairwise", "effective-degree", "pair-based", "master-equation")
        ),
        ("degree-mean-field", "numba"),
        ("individual", "numba"),
    ],
)
def test_a_pulse_may_come_at_another_time_for_each_degree(family, backend):
    graph = nx.disjoint_union(nx.star_graph(3), nx.empty_graph(1))
    rules = "S -> V : (abs(t - 100*k - 50) < 0.5) + 1e-30*k[V]"
    run = compiled(rules, family, backend).solve(network=graph, initial={"S": 1}, times=[0, 100, 200, 1000])
    np.testing.assert_allclose(run["V"], np.array([0, 1, 4, 5]) * (1 - 1 / math.e), atol=1e-5)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_sweeps_and_sensitivities_find_a_bump_that_a_parameter_moves(backend):
    model = compiled("S -> V : a*exp(-((t - T)/0.01)^2)", "mean-field", backend)
    given = {"network": NETWORK, "initial": {"S": 1}, "times": [0, 1000]}
    area = 0.01 * math.sqrt(math.pi)
    swept = model.sweep({"T": [10, 333, 900, 2000], "a": [20, 50]}, **given)["S"][..., -1]
    np.testing.assert_allclose(swept, 1000 * np.exp(-area * np.outer([1, 1, 1, 0], [20, 50])), rtol=5e-6)
    gradient = model.sensitivities(["a", "T"], params={"a": 50, "T": 333}, **given).gradient("S")[-1]
    np.testing.assert_allclose(gradient, [-1000 * area * math.exp(-50 * area), 0], rtol=1e-5, atol=0.02)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_comparison_that_cannot_be_decided_is_an_error(backend):
    model = compiled("S -> V : (sin(2*t) >= 2*sin(t)*cos(t))", "mean-field", backend)
    with pytest.raises(ne.NetepiError, match="stay equal to within rounding"):
        model.solve(network=NETWORK, initial={"S": 1}, times=[0, 10])
