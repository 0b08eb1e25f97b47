import random

import numpy as np
import pytest

from tests.analysis.cases import regular
from tests.support import model, system


def cyclic_rules(draw):
    """Infection, a way back to the start, and a few more steps, some driven by neighbours."""
    states = ["S", "I", *draw.sample(["A", "B"], draw.randint(0, 2))]

    def rate():
        return f"{10 ** draw.uniform(-1, 0.4):.3f}"

    lines = [f"S -> I : tau*k[I] + {draw.choice(['0', rate()])}*k[I]*(k[I] - 1)"]
    lines += [f"{a} -> {b} : {rate()}" for a, b in zip(states[1:], [*states[2:], "S"], strict=True)]
    for _ in range(draw.randint(0, 2)):
        source, target = draw.sample(states, 2)
        driver = "I" if target == "I" else draw.choice(states)
        lines.append(f"{source} -> {target} : {rate()}*k[{driver}]")
    return "\n".join(lines)


def check(seed, family, network):
    """Runs end at stable equilibria, and the branches of a diagram pass through every equilibrium."""
    draw = random.Random(seed)
    rules, params = cyclic_rules(draw), {"tau": 10 ** draw.uniform(-1.3, 0.3)}
    closed = system(rules, *family)
    found = closed.equilibria(network=network, params=params)
    for share in (1e-4, 0.9):
        run = model(rules, *family).solve(
            network=network, params=params, initial={"I": share}, times=[0, 400]
        )
        end = [series[-1] for series in run.values()]
        assert any(point.stable and np.allclose(end, list(point.counts.values()), atol=2) for point in found)
    branches = closed.bifurcations("tau", (0.04, 2.5), network=network, params={}).branches
    crossings = sum(np.count_nonzero(np.diff(branch.values > params["tau"])) for branch in branches)
    assert crossings == len(found)


@pytest.mark.parametrize("seed", range(4))
def test_equilibria_runs_and_branches_agree(seed):
    check(seed, ["pairwise" if seed % 2 else "mean-field"], regular(4))
