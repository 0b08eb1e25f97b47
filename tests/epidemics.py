"""For tests of invasion: other names, random processes, and a seed's fate by plain integration."""

import itertools
import re

import numpy as np
import sympy as sp

CONTAGION = [
    "tau*k[{0}]",
    "tau*k[{0}]",
    "tau*k[{0}]*(1 + k[{0}])/2",
    "tau*k[{0}]/(1 + k[{0}]/3)",
    "3*tau*k[{0}]/k",
]


OTHER_NAMES = {"S": "I", "I": "N", "E": "low_risk", "R": "S", "tau": "gamma", "gamma": "lambda", "sigma": "E"}
OTHER_NAMES["delta"] = "r"


class Naming:
    """The usual names, or others that collide with them and with the compiler's own."""

    def __init__(self, names):
        self.names = names

    def __call__(self, text):
        return re.sub(r"\w+", lambda word: self.names.get(word[0], word[0]), text)

    def keys(self, **values):
        return {self(name): value for name, value in values.items()}

    def formula(self, text):
        expr = sp.parse_expr(text, {name: sp.Symbol(name) for name in re.findall(r"[a-z]\w*", text)})
        return expr.xreplace({symbol: sp.Symbol(self(symbol.name)) for symbol in expr.free_symbols})


NAMINGS = {"usual": Naming({}), "renamed": Naming(OTHER_NAMES)}
SIS = "S -> I : tau*k[I]\nI -> S : gamma"
SIR = "S -> I : tau*k[I]\nI -> R : gamma"


def random_epidemic(random, linear=False):
    """Rules in the parameters tau, p0, p1, …, and values for all but tau."""
    params = {}

    def rate():
        params[f"p{len(params)}"] = round(random.uniform(0.4, 1.5), 2)
        return list(params)[-1]

    stages = ["A", "B", "C"][: random.randint(1, 3)]
    contagion = random.choice(CONTAGION[:1] if linear else CONTAGION).format(stages[-1])
    rules = [f"U -> A : {contagion}"]
    rules += [f"{a} -> {b} : {rate()}" for a, b in itertools.pairwise(stages)]
    rules.append(f"{stages[-1]} -> {random.choice('UD')} : {rate()}")
    extras = [
        f"U -> {stages[-1]} : tau*k[A]/4",
        "A -> U : {}/3",
        "U -> W : {}/3\nW -> U : {}",
        "U -> W : {}/3\nW -> U : {}\nW -> A : tau*k[A]/5",
        f"{stages[-1]} -> U : {{}}*k[U]/10",
        "* -> U : {}/4",
    ]
    if "D" in rules[-1]:
        extras += ["D -> U : {}", f"D -> A : tau*k[{stages[-1]}]/2", f"{stages[-1]} -> D : {{}}*k[D]/5"]
    for extra in random.sample(extras, random.randint(0, 2)):
        rules.append(extra.format(*(rate() for _ in range(extra.count("{}")))))
    return "\n".join(rules), params


def late_growth(model, infected, network, params, until=40.0):
    """The rate at which a tiny seed changes, once it has found its proportions."""
    times = [0, 0.75 * until, until]
    start = {infected[0]: 1e-11}
    run = model.solve(network=network, params=params, initial=start, times=times, rtol=1e-8)
    total = sum(run[state] for state in infected)
    return np.log(total[2] / total[1]) / (times[2] - times[1])
