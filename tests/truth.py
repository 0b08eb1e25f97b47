"""Independent truth: counts and the Markov chain by brute force, straight from their definitions."""

import itertools

import networkx as nx
import numpy as np
import sympy as sp
from scipy import integrate


def surroundings(graph, states, configuration, node, weight=None):
    """The values of k and each k[X] at a node."""
    sources = graph.pred[node] if graph.is_directed() else graph[node]
    counts = {sp.Symbol(f"k[{state}]"): sp.S.Zero for state in states}
    for other, data in sources.items():
        counts[sp.Symbol(f"k[{configuration[other]}]")] += sp.Rational(str(data[weight])) if weight else 1
    return counts, {sp.Symbol("k"): sum(counts.values())}


def at_node(formula, graph, states, configuration, node, weight=None):
    counts, degree = surroundings(graph, states, configuration, node, weight)
    return formula.xreplace(counts).xreplace(degree)


def jumps(process, graph, configuration, weight=None):
    """Each configuration that one event leads to, with its symbolic rate."""
    for node, rule in itertools.product(graph, process.transitions):
        if configuration[node] == rule.source:
            rate = at_node(rule.rate, graph, process.states, configuration, node, weight)
            yield {**configuration, node: rule.target}, rate


def count(unit, graph, states, configuration):
    """The number of ordered copies of a node, pair, triple or star, each with its weight."""
    centre, *leaves = unit.states
    if unit.shape == "path" and len(unit.states) == 3:
        centre, leaves = unit.states[1], [unit.states[0], unit.states[2]]
    total = sp.S.Zero
    for node in graph:
        if configuration[node] == centre:
            picks = itertools.permutations(graph[node], len(leaves))
            copies = sum([configuration[other] for other in pick] == leaves for pick in picks)
            total += copies * at_node(unit.weight, graph, states, configuration, node) if copies else 0
    return total


def exact_distribution(process, graph, params, initial, times, weight=None):
    """Every configuration, and an array of their probabilities by configuration and time."""
    nodes, states = list(graph), process.states
    every = list(itertools.product(states, repeat=len(nodes)))
    position = {states_of: index for index, states_of in enumerate(every)}
    values = {sp.Symbol(name): value for name, value in params.items()}
    matrices = {}
    for index, states_of in enumerate(every):
        for after, rate in jumps(process, graph, dict(zip(nodes, states_of, strict=True)), weight):
            matrix = matrices.setdefault(rate, np.zeros((len(every),) * 2))
            matrix[position[tuple(after.values())], index] += 1
            matrix[index, index] -= 1
    rates = sp.lambdify(sp.Symbol("t"), [rate.xreplace(values) for rate in matrices])
    stack = np.array(list(matrices.values()))
    if all(isinstance(value, list) for value in initial.values()):
        named = {node: state for state, members in initial.items() for node in members}
        start = np.eye(len(every))[position[tuple(named.get(node, states[0]) for node in nodes)]]
    else:
        shares = {**initial, states[0]: 1 - sum(initial.values())}
        start = np.array([np.prod([shares.get(state, 0) for state in states_of]) for states_of in every])
    solution = integrate.solve_ivp(
        lambda t, p: np.array(rates(t), float) @ (stack @ p),
        (times[0], times[-1]), start, "DOP853", times, rtol=1e-10, atol=1e-12,
    )  # fmt: skip
    return np.array(every), solution.y


def random_rules(random, kinds=("constant", "linear"), most=4):
    """Rules text with two to `most` states, whose rates are sums of terms of the given kinds."""
    states = random.sample(["A", "B", "N", "E", "Up", "I"], random.randint(2, most))

    def term():
        a, b = (f"k[{random.choice(states)}]" for _ in "ab")
        forms = {
            "constant": ["1", "u", "2/3*v"],
            "linear": [f"u*{a}", a, f"v*({a} + 3*{b})"],
            "forced": [f"u*(2 + t^2)*{a}", "v*t"],
            "degree": [f"u*{a}/k", "v*k"],
            "polynomial": [f"u*{a}*{b}", f"v*{a}*({a} - 1)/2", f"{a}^2*{b}"],
            "arbitrary": [f"u*({a} >= 2)", f"v*{a}/(1 + {b})", f"max({a}, {b})"],
        }
        return random.choice(forms[random.choice(kinds)])

    moves = [*zip(states, [*states[1:], states[0]], strict=True), random.sample(states, 2)]
    lines = [f"{a} -> {b} : {' + '.join(term() for _ in range(random.randint(1, 2)))}" for a, b in moves]
    return "\n".join([f"states {' '.join(states)}", *lines])


def random_graph(random, size):
    return nx.gnp_random_graph(size, random.uniform(0.3, 0.8), seed=random.randrange(2**32))
