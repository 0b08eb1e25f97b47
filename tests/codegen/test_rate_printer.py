"""Simulation is exact only if a rate's printed ceiling really bounds its printed value."""

import math
import random

import pytest

import netepi_sym as ne
from netepi_sym.numerics.runtime import scalars
from netepi_sym.simulation.program import simulator_for

FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", ">=", "<", "!=")),
    *(f"{name}({{}})" for name in ("exp", "sin", "cos", "tanh", "abs", "-")),
    *("min({}, {})", "max({}, {})", "({})^2", "({})^3", "({})^-2"),
    *("log(abs({}))", "sqrt(abs({}))", "abs({})^a", "(1 + abs({}))^({})"),
]


def formula(draw, depth):
    if not depth:
        return draw.choice(["t", "t", "(3*t - 2)", "k[B]", "a", "0.7"])
    return draw.choice(FORMS).format(formula(draw, depth - 1), formula(draw, draw.randrange(depth)))


@pytest.mark.parametrize("seed", range(24))
def test_the_ceiling_bounds_the_rate_and_closes_in_on_it(seed):
    draw = random.Random(seed)
    text = f"A -> B : a + abs(t/7 + {formula(draw, 3)})"
    code = {}
    exec(simulator_for(ne.Process(text)).program.interpreted, code)
    node = (0, 5.0, 2.0) if "k_B" in code["ceiling"].__code__.co_varnames else (0, 5.0)

    def ceiling(begin, end):
        return code["ceiling"](*node, code["shared_ranges"]((begin, end), (1.3,)), (1.3,))

    for _ in range(200):
        begin, width = draw.uniform(-2, 2), 10 ** draw.uniform(-3, 1)
        t = begin + width * draw.random()
        rate = ceiling(t, t)
        if rate < 1e6:
            assert not ceiling(begin, begin + width) < rate * (1 - 1e-9), text
            outcomes = [code["outcome"](*node, t, rate * share, (1.3,)) for share in (0.9999, 1.0001)]
            assert outcomes == [1, 0], text


def test_scalar_arithmetic_never_raises():
    edges = [-math.inf, -1e300, -2.0, -0.5, 0.0, 1e-300, 0.5, 1.0, 3.0, 1e300, math.inf, math.nan]
    for x in edges:
        for function in (scalars.inverse, scalars.exp, scalars.log, scalars.sqrt, scalars.sin, scalars.cos):
            assert isinstance(function(x), float)
        assert all(isinstance(scalars.power(x, exponent), float) for exponent in edges)
    assert [scalars.power(*pair) for pair in [(0, 0), (0, -1), (-2, 3), (10, 400)]] == [
        1,
        math.inf,
        -8,
        math.inf,
    ]


def test_a_rate_that_is_undefined_throughout_is_reported():
    with pytest.raises(ne.NetepiError, match="A -> B"):
        ne.simulate(ne.Process("A -> B : sqrt(t - 50)"), network="florentine", initial={}, times=[0, 1])
