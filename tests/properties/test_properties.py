"""What must hold whatever the rules and the graph are, on drawn cases and through the public interface.

A refusal or a warning is an acceptable answer. A silent difference, any other exception or a hang is not.

    python -m tests.properties.test_properties 500        the first 500 cases
    python -m tests.properties.test_properties 1 137      case 137 alone, with its tracebacks
"""

import dataclasses
import functools
import random
import signal
import string
import sys
import traceback
import warnings

import networkx as nx
import numpy as np
import pytest

import netepi_sym as ne

# $S stands for a state, so that it can be renamed. @I is a drawn function of the neighbours in I.
SKELETONS = [
    "$S -> $I : tau*@I; $I -> $S : gamma",
    "$S -> $I : tau*@I; $I -> $R : gamma",
    "$S -> $I : tau*@I; $I -> $R : gamma; $R -> $S : delta",
    "$S -> $E : tau*@I; $E -> $I : sigma; $I -> $R : gamma",
    "$S -> $E : tau*@I; $E -> $I : sigma; $I -> $R : gamma; * -> $S : delta",
    "$S -> $I : tau*@I; $I -> $R : gamma + sigma*@R",
    "$S -> $I : tau*@I; $I -> $S : gamma; $S -> $V : sigma; $V -> $S : delta",
    "$S -> $I : tau*@I; $S -> $J : sigma*@J; $I -> $S : gamma; $J -> $S : delta",
    "$S -> $I : tau*@I; $I -> $S : gamma*@S",
    "$S -> $I : tau*@I; $I -> $R : gamma*@R; $R -> $S : delta*@S",
]
# Each of these is 0 without such neighbours.
POLYNOMIAL = [
    "k[@]",
    "k[@]",
    "k[@]/k",
    "k[@]/k",
    "k[@]*(k[@] + 1)/2",
    "(k[@]/k)^2",
    "k[@]*(k - 1)/(k*(k - 1))",
]
NONLINEAR = ["tanh(k[@])", "sqrt(k[@])", "(k[@]/k >= 0.3)", "(1 - 0.5^k[@])", "k[@]/(1 + k[@])"]
FORCINGS = [
    "(1 + 0.9*sin(2*pi*t/width))",
    "(1 - 0.95*(onset < t < onset + width))",
    "(t > onset)",
    "(1 + 200*(abs(t - onset) < width/100))",
    "(1 + 200*exp(-((t - onset)/(width/100))^2))",
    "(sin(2*pi*t/width) > 0.8)",
    "min(1, t/onset)",
    "exp(-t/onset)",
]
DURATIONS = ("onset", "width")

BY_DEGREE = ["degree-mean-field", "compact-pairwise", "precompact-pairwise", "heterogeneous-pairwise"]
FAMILIES = [
    "mean-field",
    "pairwise",
    *BY_DEGREE,
    "effective-degree",
    "individual",
    "pair-based",
    "master-equation",
]
WITHOUT_REINFECTION = ["edge-based", "compact-effective-degree"]
PARTS = [
    nx.star_graph(4),
    nx.star_graph(2),
    nx.path_graph(2),
    nx.cycle_graph(3),
    nx.bull_graph(),
    nx.empty_graph(1),
]

SHARING = 4

# Solves aim at 1e-8 for each step. An outbreak's growth multiplies that, and so does each of its waves.
TOLERANCE = 1e-4


@dataclasses.dataclass(frozen=True)
class Case:
    rules: str
    family: str
    edges: list
    size: int
    params: dict
    initial: dict
    end: float

    @property
    def states(self):
        return string.Template(self.rules).get_identifiers()

    @property
    def text(self):
        return self.rules.replace("$", "")

    @property
    def times(self):
        return np.linspace(0, self.end, 9)

    @property
    def given(self):
        graph = nx.empty_graph(self.size)
        graph.add_edges_from(self.edges)
        return {"network": graph, "params": self.params, "initial": self.initial, "times": self.times}

    def solve(self, backend="numpy", **options):
        run = model(self.text, self.family, backend).solve(**self.given | options)
        return np.array([run[state] for state in self.states])

    @functools.cached_property
    def solution(self):
        return self.solve()

    def but(self, **changes):
        return dataclasses.replace(self, **changes)


@functools.lru_cache(maxsize=4)
def system(text, family):
    return ne.derive(text, family).close()


@functools.lru_cache(maxsize=4)
def model(text, family, backend):
    return system(text, family).compile(backend)


def draw(seed):
    """Deriving costs more than solving, so neighbouring seeds share their rules and their family."""
    rng = random.Random(seed // SHARING)
    rules = rng.choice(SKELETONS)
    family = rng.choice(FAMILIES + WITHOUT_REINFECTION * ("-> $S" not in rules and "@R" not in rules))
    shapes = POLYNOMIAL + NONLINEAR * (family not in ["mean-field", "pairwise", "pair-based"])
    for state in "SIJR":
        shape = "k[@]" if family in WITHOUT_REINFECTION else rng.choice(shapes)
        rules = rules.replace(f"@{state}", shape.replace("@", f"${state}"))
    rates = [name for name in ("tau", "gamma", "sigma", "delta") if name in rules]
    if rng.random() < 0.5:
        forced = rng.choice(["tau", *rates])
        rules = rules.replace(forced, f"{forced}*{rng.choice(FORCINGS)}")

    rng = random.Random(f"values {seed}")
    # Half of the cases have rates of one size, where the dynamics are richest. The others are stiff.
    spread = rng.choice([0.5, 1, 3, 6])
    centre = rng.uniform(spread - 6, 6 - spread)
    params = {name: 10 ** (centre + rng.uniform(-spread, spread)) for name in rates}
    if "delta" in params and rng.random() < 0.3:  # slow waning makes deep troughs
        params |= {"tau": 4 * params["gamma"], "delta": params["gamma"] / 100}
    end = rng.choice([3, 30]) / rng.choice(list(params.values()))
    params |= {name: end * rng.uniform(0.1, 0.5) for name in DURATIONS if name in rules}

    parts = [rng.choice(PARTS[:-1]), *rng.choices(PARTS, k=rng.randrange(4))]
    graph = nx.disjoint_union_all(parts[:1] + PARTS[-1:] if family == "master-equation" else parts)
    initial = {"I": rng.choice([0.3, 0.01, 1e-9])} | {state: 0.1 for state in "JR" if f"k[${state}]" in rules}
    return Case(rules, family, list(graph.edges), len(graph), params, initial, end)


def assert_same(case, ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE * case.size, equal_nan=False)


def counts_are_counts(case):
    counts = case.solution
    assert counts.min() > -TOLERANCE
    assert_same(case, counts.sum(axis=0), case.size)


def unit_of_time(case):
    factor = 86400 if case.end < 1 else 1 / 86400
    params = {name: x * factor if name in DURATIONS else x / factor for name, x in case.params.items()}
    assert_same(case, case.but(params=params, end=case.end * factor).solve(), case.solution)


def renamed_states(case):
    """The new names sort the other way round, and the order decides what the conservation laws remove."""
    names = dict(zip(sorted(case.states), ["Z", "Y", "X", "W"], strict=False))
    order = [names[state] for state in ["S", *reversed(case.states[1:])]]
    rules = string.Template(case.rules).substitute(names)
    renamed = model(f"states {' '.join(order)}; {rules}", case.family, "numpy")
    run = renamed.solve(**case.given | {"initial": {names[state]: x for state, x in case.initial.items()}})
    assert_same(case, [run[names[state]] for state in case.states], case.solution)


def isolated_nodes(case):
    """Added nodes leave the others alone, and follow the rules with every function of neighbours at 0."""
    if case.family in ("mean-field", "pairwise"):
        return  # these give every node the mean degree
    alone = case.but(family="master-equation", edges=[], size=2)
    assert_same(case, case.but(size=case.size + 2).solve(), case.solution + alone.solve())


def output_times(case):
    assert_same(case, case.solve(times=[0, case.end])[:, -1], case.solution[:, -1])
    assert_same(case, case.solve(times=np.linspace(0, case.end, 801))[:, ::100], case.solution)


def sweep_point(case, backend="numpy"):
    params = dict(case.params)
    taus = params.pop("tau") * np.array([0, 0.01, 1, 3])
    result = model(case.text, case.family, backend).sweep({"tau": taus}, **case.given | {"params": params})
    assert_same(case, [result[state][2] for state in case.states], case.solution)


def threshold_and_seed(case):
    if "$V" in case.rules or set(case.initial) != {"I"}:
        return  # the seed would not meet the population that the threshold is for
    closed, network = system(case.text, case.family), case.given["network"]
    others = {name: x for name, x in case.params.items() if name != "tau"}
    critical = closed.threshold("tau", network=network, params=others)
    infected = [case.states.index(state) for state in "EI" if state in case.states]
    for factor in (0.7, 1.4):
        params = others | {"tau": factor * critical}
        rate = closed.growth_rate(network=network, params=params)
        assert (rate > 0) == (factor > 1), f"growth {rate} at {factor} times the threshold {critical}"
        seeded = case.but(params=params, initial={"I": 1e-20}, end=12 / abs(rate))
        before, after = seeded.solve(atol=1e-35)[infected].sum(axis=0)[-2:]
        seen = np.log(after / before) / seeded.times[1]
        assert seen == pytest.approx(rate, rel=0.3), f"at {factor} times the threshold {critical}"


def back_ends(case):
    assert_same(case, case.solve("numba"), case.solution)
    sweep_point(case, "numba")


PROPERTIES = [
    counts_are_counts,
    unit_of_time,
    renamed_states,
    isolated_nodes,
    output_times,
    sweep_point,
    threshold_and_seed,
]


def refusal(check, case):
    """Check a property, and return the error or warning with which the package declined, if it did."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            check(case)
        except (ne.NetepiError, ne.NetepiWarning) as declined:
            return declined
    return None


@pytest.mark.parametrize("seed", range(9, 48, SHARING + 1))
def test_drawn_case(seed):
    case = draw(seed)
    refused = {check: refusal(check, case) for check in PROPERTIES}
    # Many drawn rules have no threshold, but these cases can all be solved.
    del refused[threshold_and_seed]
    assert not any(refused.values()), case


@pytest.mark.parametrize("seed", [24, 25])
def test_numba_agrees_with_numpy(seed):
    pytest.importorskip("numba")
    assert refusal(back_ends, draw(seed)) is None


class Hang(BaseException):
    """A check used up its time. The package's own handlers let this pass, as they do Ctrl-C."""


def long_run(count, first=0, seconds=10):
    """Print each failure and each refusal to solve, and return the number of failures."""

    def stop(*_):
        raise Hang(f"over {seconds} s of processor time")

    signal.signal(signal.SIGPROF, stop)
    failures = 0
    for seed in range(first, first + count):
        case = draw(seed)
        # Compiling takes longer than all other checks together, and is not held to the limit.
        for check in PROPERTIES + [back_ends] * (seed // SHARING % 4 == 0 or count == 1):
            signal.setitimer(signal.ITIMER_PROF, seconds * (6 if check is back_ends else 1))
            try:
                outcome = refusal(check, case)
            except (Exception, Hang) as error:
                outcome = error
                failures += 1
                if count == 1:
                    traceback.print_exc()
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
            declined = isinstance(outcome, (ne.NetepiError, ne.NetepiWarning))
            if outcome and not (declined and check is threshold_and_seed):
                message = " ".join(str(outcome).split())[:250]
                print(
                    f"case {seed}, {check.__name__}: {type(outcome).__name__}: {message}\n    {case}",
                    flush=True,
                )
                if check is counts_are_counts or isinstance(outcome, Hang):
                    break
    print(f"{count} cases, {failures} failures")
    return failures


if __name__ == "__main__":
    sys.exit(long_run(*map(int, sys.argv[1:])) > 0)
