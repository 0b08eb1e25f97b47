import csv
import io
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy.integrate import solve_ivp

import netepi_sym as ne
from netepi_sym.cli import main
from netepi_sym.solve.solvers import stacked
from tests.support import model, system

GIVEN = {"network": ne.Network(nx.lollipop_graph(4, 2)), "initial": {"I": 0.1}, "times": np.linspace(0, 4, 5)}
TAUS = np.linspace(0.2, 2, 5)
NONLINEAR = "S -> I : tanh(tau*k[I])\nI -> S : gamma*(1 + cos(t)/2)"


def one_by_one(compiled, taus, params, **given):
    return np.array([compiled.solve(params={**params, "tau": tau}, **given)["I"] for tau in taus])


@pytest.mark.parametrize(
    ("rules", "family"),
    [
        *(
            ("sir", family)
            for family in ("pairwise", "compact-pairwise", "heterogeneous-pairwise", "edge-based")
        ),
        *((NONLINEAR, family) for family in ("degree-mean-field", "individual", "master-equation")),
        ("S -> I : k[I]*(t > tau)\nI -> S : gamma", "pairwise"),
    ],
)
def test_a_stack_of_points_equals_single_solves(rules, family, monkeypatch):
    compiled = model(rules, family)
    expected = one_by_one(compiled, TAUS, {"gamma": 1}, **GIVEN)
    monkeypatch.setattr(type(compiled._solver()), "solve", None)
    np.testing.assert_allclose(
        compiled.sweep({"tau": TAUS}, params={"gamma": 1}, **GIVEN)["I"], expected, atol=2e-6
    )


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_grid_has_an_axis_for_each_parameter_and_defaults_follow(backend):
    compiled = system("S -> I : tau*k[I]\nI -> S : gamma\ntau = r*gamma/n").compile(backend)
    given = {**GIVEN, "initial": {"I": [0]}}
    result = compiled.sweep({"r": [1, 2, 3], "gamma": (0.5, 2)}, **given)
    assert result["I"].shape == (3, 2, 5)
    expected = compiled.solve(params={"tau": 3 * 0.5 / (16 / 6), "gamma": 0.5, "r": 0}, **given)
    np.testing.assert_allclose(result["I"][2, 0], expected["I"], atol=1e-6)
    table = result.to_pandas().reset_index()
    assert list(table) == ["r", "gamma", "t", "S", "I"]
    assert table.query("r == 3 and gamma == 0.5")["I"].tolist() == result["I"][2, 0].tolist()


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_failing_points_are_reported_and_the_others_kept(backend):
    compiled = system(
        "sis", "pairwise", "[A B C] = [A B]*[B C]/[B]\n[S S I] = [S I]*(1 + bad*[S I])"
    ).compile(backend)
    with pytest.warns(ne.NetepiWarning, match="8 of 12 points failed"):
        result = compiled.sweep({"bad": [0, 50, 0], "tau": [1, -1, np.nan, 2]}, params={"gamma": 1}, **GIVEN)
    assert "not negative" in result.failures[0, 1] and "finite number" in result.failures[0, 2]
    assert np.isnan(result["I"]).all(axis=-1).sum() == 8 and (1, 0) in result.failures
    expected = one_by_one(compiled, [1, 2], {"gamma": 1, "bad": 0}, **GIVEN)
    np.testing.assert_allclose(result["I"][2, [0, 3]], expected, atol=2e-6)
    with pytest.raises(ne.NetepiError, match=r"Every point of the sweep failed\. At tau = -1"):
        compiled.sweep({"tau": [-1]}, params={"gamma": 1, "bad": 0}, **GIVEN)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"tua": [1]}, "Did you mean tau"),
        ({"tau": 1}, "list of one or more"),
        ({}, "must map"),
        ({"tau": "12"}, "list"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(ne.NetepiError, match=message):
        model("sis").sweep(grid, params={"gamma": 1, "tau": 1}, **GIVEN)


def test_a_thread_pool_and_small_stacks_give_the_same_points(monkeypatch):
    monkeypatch.setattr(stacked, "_STACKED_UNKNOWNS", 12)
    taus = np.linspace(0, 2, 200)
    with ThreadPoolExecutor(3) as pool:
        result = model("sis").sweep({"tau": taus}, params={"gamma": 1}, executor=pool, **GIVEN)
    expected = one_by_one(model("sis"), taus[::19], {"gamma": 1}, **GIVEN)
    np.testing.assert_allclose(result["I"][::19], expected, atol=2e-6)


class Killing:
    """An executor that kills a worker's process after one task has ended, as the next is sent."""

    def __init__(self, client):
        self.executor, self.victim = client.get_executor(pure=False), min(client.run(os.getpid).values())
        self.futures = []

    def submit(self, *task):
        if len(self.futures) == 1:
            self.futures[0].result()
        self.futures.append(self.executor.submit(*task))
        if len(self.futures) == 2:
            os.kill(self.victim, signal.SIGKILL)
        return self.futures[-1]


@pytest.mark.skipif(os.name == "nt", reason="needs SIGKILL")
def test_a_dask_cluster_survives_the_death_of_a_worker(capsys):
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        taus, killing = np.linspace(0, 2, 64), Killing(client)
        result = model("sis").sweep({"tau": taus}, params={"gamma": 1}, executor=killing, **GIVEN)
        assert len(killing.futures) > 2 and not result.failures
        np.testing.assert_allclose(
            result["I"], one_by_one(model("sis"), taus, {"gamma": 1}, **GIVEN), atol=2e-6
        )

        client.wait_for_workers(2)
        given, killing = {**GIVEN, "params": {"tau": 1, "gamma": 1}, "runs": 3000, "seed": 1}, Killing(client)
        remote = ne.simulate("sis", executor=killing, backend="numpy", **given)
        assert (
            len(killing.futures) > 2
            and remote["I"].tolist() == ne.simulate("sis", backend="numpy", **given)["I"].tolist()
        )

        command = (
            "sweep sis -n karate --vary tau=0.1:1:4 --vary gamma=1,2 --initial I=0.1 --final --scheduler"
        )
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), cluster.scheduler_address])
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert not stop.value.code and len(rows) == 8
    run = model("sis").solve(
        network="karate", params={"tau": 1, "gamma": 2}, initial={"I": 0.1}, times=[0, 20]
    )
    assert float(rows[-1]["I"]) == pytest.approx(run["I"][-1], abs=1e-5)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_deep_trough_is_followed_by_default(backend):
    """Against the same equations in log [I], where a trough of 1e-55 is ordinary."""

    def slope(t, y):
        return [0.001 * (1 - y[0] - np.exp(y[1])) - 3.28 * y[0] * np.exp(y[1]), 3.28 * y[0] - 1]

    times = np.linspace(0, 1500, 16)
    truth = (
        solve_ivp(
            slope, (0, 1500), [0.99, np.log(0.01)], "DOP853", times, rtol=1e-11, atol=1e-12, max_step=2
        ).y[0]
        * 1000
    )
    given = {
        "network": "regular:n=4,N=1000",
        "params": {"tau": 0.82, "gamma": 1, "delta": 0.001},
        "times": times,
    }
    compiled = system("sirs", "mean-field").compile(backend)
    np.testing.assert_allclose(compiled.solve(initial={"I": 0.01}, **given)["S"], truth, atol=0.1)
    swept = compiled.sweep({"delta": [0.5, 0.001]}, initial={"I": 0.01}, **given)
    np.testing.assert_allclose(swept["S"][1], truth, atol=0.1)


def test_an_extreme_point_is_as_right_in_a_sweep_as_alone():
    given = {"network": "regular:n=4,N=100", "params": {"gamma": 1}, "initial": {"I": 0.1}, "times": [0, 1]}
    assert model("sis").sweep({"tau": [1e-3, 1e7]}, **given)["I"][1, -1] == pytest.approx(100)
