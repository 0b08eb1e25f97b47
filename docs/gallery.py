"""The figures of gallery.md. To draw them into a folder: python docs/gallery.py docs/images"""

import argparse
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import netepi_sym as ne


def panels(count=2):
    return Figure(figsize=(5.2 * count, 3.8), layout="constrained").subplots(1, count)


def against_simulation(ax, process, families, setting, runs, states=None):
    """Draw some families beside the simulation, and return each one's largest error as a share of N."""
    results = {family: ne.derive(process, family).close().compile().solve(**setting) for family in families}
    truth = ne.simulate(process, **setting, runs=runs, seed=1)
    ne.plot.time_series({**results, "simulation": truth}, states=states, ax=ax)
    size = setting["network"].number_of_nodes()
    return {family: max(abs(run[x] - truth[x]).max() for x in run) / size for family, run in results.items()}


def sis(runs):
    """Pairs mend mean-field on a regular graph, and degree classes mend pairs on a bimodal one."""
    left, right = panels()
    found = {}
    for ax, name, description, families in (
        (left, "regular", "regular:n=5,N=1000", ["pairwise", "mean-field"]),
        (right, "bimodal", "bimodal:low=5,high=35,p=0.5,N=1000", ["compact-pairwise", "pairwise"]),
    ):
        graph = ne.Network(description)
        tau = 3 * graph.quantity("k1") / graph.quantity("k2")
        setting = {"network": graph, "params": {"tau": tau, "gamma": 1}, "initial": {"I": 0.05}}
        setting["times"] = np.linspace(0, 6, 121)
        found[name] = against_simulation(ax, "sis", families, setting, runs, "I")
        ax.set_title(f"{name} graph, τ = {tau:.3g}")
    return left.figure, found


def phase_planes(_runs):
    """Below τ(n − 1) = γ the infection dies out; above it, an endemic state attracts."""
    system, found = ne.derive("sis", "pairwise").close(), {}
    for ax, tau, start in zip(panels(), (0.22, 0.5), (0.6, 0.02), strict=True):
        setting = {"network": "regular:n=5,N=1000", "params": {"tau": tau, "gamma": 1}}
        ne.plot.phase_plane(system, **setting, initial={"I": start}, counts=("[I]", "[S I]"), ax=ax)
        ax.set_title(f"τ(n − 1) = {4 * tau:g}, γ = 1")
        found[tau] = [point["I"] for point in system.equilibria(**setting) if point.stable]
    return ax.figure, found


def oscillations(_runs):
    """With slow waning, pairwise SIRS has a cycle between two Hopf points."""
    system, graph = ne.derive("sirs", "pairwise").close(), ne.Network("regular:n=4,N=1000")
    figure = Figure(figsize=(10.4, 4.2), layout="constrained")
    params = {"gamma": 1, "delta": 0.01}
    diagram = system.bifurcations("tau", (0.1, 10), network=graph, params=params)
    ne.plot.bifurcation_diagram(diagram, ax=figure.add_subplot(1, 2, 1))
    setting = {"network": graph, "params": {**params, "tau": 2}, "initial": {"I": 0.02, "R": 0.5}}
    ax = figure.add_subplot(1, 2, 2, projection="3d")
    ne.plot.fast_slow(system, "delta", **setting, times=np.linspace(0, 1000, 10001), ax=ax)
    return figure, {"Hopf points": [point.value for point in diagram if point.kind == "hopf"]}


def rumour_and_neurons(runs):
    """Two processes that are not epidemics, the second with rates that are not polynomial."""
    left, right = panels()
    graph = ne.Network("regular:n=6,N=1000")
    rumour = {
        "params": {"tau": 0.6, "gamma": 0.1, "p": 0.1},
        "initial": {"Y": 0.02},
        "times": np.linspace(0, 10, 101),
    }
    neurons = {
        "params": {"wE": 0.6, "wI": 0.7, "hE": 0.02, "hI": 0.01, "alpha": 0.3},
        "initial": {"Ep": 0.05, "Im": 0.3},
        "times": np.linspace(0, 20, 101),
    }
    found = {}
    for ax, process, setting, states in (
        (left, "rumour", rumour, None),
        (right, "neuronal", neurons, ["Ep", "Ip"]),
    ):
        setting = {"network": graph, **setting}
        found[process] = against_simulation(ax, process, ["pairwise", "mean-field"], setting, runs, states)
        ax.set_title(process)
    right.set_ylim(top=750)
    return left.figure, found


def immunisation(_runs):
    """On a scale-free network, immunising hubs or acquaintances takes far fewer nodes than chance does."""
    system, graph = ne.derive("sis", "degree-mean-field").close(), ne.Network("ba:m=3,N=10000,seed=1")
    taus = np.geomspace(0.06, 0.4, 10)
    ax, found = panels(1), {}
    for strategy in ("random", "acquaintance", "highest-degree"):
        shares = [
            system.immunisation(strategy, network=graph, params={"tau": tau, "gamma": 1}) for tau in taus
        ]
        ax.plot(taus, shares, ".-", label=strategy)
        found[strategy] = shares[-1]
    ax.set(xlabel="τ", ylabel="critical share of immune nodes", ylim=(0, 1))
    ax.legend()
    return ax.figure, found


FIGURES = (sis, phase_planes, oscillations, rumour_and_neurons, immunisation)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=200, help="simulations for each panel")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for draw in FIGURES:
        figure, found = draw(arguments.runs)
        figure.savefig(arguments.folder / f"{draw.__name__}.png", dpi=85)
        print(draw.__name__, json.dumps(found))


if __name__ == "__main__":
    main()
