"""Long jobs can be stopped, and go on from what they had finished."""

import _thread
import contextlib
import itertools
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym import files
from netepi_sym.cli import main
from netepi_sym.simulation import Experiment
from netepi_sym.solve import sweep as sweeps
from netepi_sym.solve.solvers import stacked
from tests.support import model

SIS = {"params": {"tau": 0.5, "gamma": 1}, "initial": {"I": 0.2}, "times": [0, 0.1, 0.2]}
RUNS = {**SIS, "network": "ring:N=2000", "runs": 11, "backend": "numpy"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.checkpoint"


@contextlib.contextmanager
def counting_calls(owner, name, interrupt_at=None):
    """Count the calls of a method, and press Ctrl-C in one of them."""
    method, calls = getattr(owner, name), itertools.count()

    def counted(*arguments, **options):
        if next(calls) == interrupt_at:
            raise KeyboardInterrupt
        return method(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, counted)
        yield calls


@pytest.mark.parametrize("threaded", [False, True])
def test_a_simulation_goes_on_with_its_own_fresh_seed(path, threaded):
    with counting_calls(Experiment, "run", interrupt_at=4), pytest.raises(KeyboardInterrupt):
        ne.simulate("sis", **RUNS, record="pairs", checkpoint=path)
    with ThreadPoolExecutor(2) as pool, counting_calls(Experiment, "run") as calls:
        resources = {"executor": pool, "workers": 100} if threaded else {}
        resumed = ne.simulate("sis", **RUNS, record="pairs", checkpoint=path, **resources)
    assert next(calls) == 2  # of six blocks of two runs
    whole = ne.simulate("sis", **RUNS, seed=resumed.seed)
    for count in ("I", "S I", "S I S"):
        assert np.array_equal(resumed.samples(count), whole.samples(count))


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"runs": 12},
        {"params": {"tau": 0.6, "gamma": 1}},
        {"initial": {"I": 0.3}},
        {"times": [0, 0.15, 0.2]},
        {"network": "regular:n=2,N=2000"},
        {"record": "pairs"},
        {"process": "sir"},
    ],
)
def test_another_simulations_checkpoint_is_refused(path, change):
    job = {"process": "sis", **RUNS, "runs": 2, "seed": 1, "checkpoint": path}
    ne.simulate(**job)
    before = path.read_bytes()
    with pytest.raises(ne.NetepiError, match="belongs to another job"):
        ne.simulate(**job | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(("backend", "threaded"), [("numpy", False), ("numpy", True), ("numba", False)])
def test_a_sweep_goes_on_and_gives_the_same_digits(path, backend, threaded, monkeypatch):
    monkeypatch.setattr(stacked, "_STACKED_UNKNOWNS", 16)
    sweep = ne.derive("sis", "mean-field").close().compile(backend).sweep
    grid = {"tau": [-1, *np.linspace(0.1, 1, 50)]}
    with ThreadPoolExecutor(1) as pool, pytest.warns(ne.NetepiWarning, match="1 of 51 points failed"):
        job = {**SIS, "network": "karate", "executor": pool if threaded else None, "workers": 2}
        whole = sweep(grid, **job)
        with counting_calls(sweeps.Job, "__call__") as all_tasks:
            sweep(grid, **job, checkpoint=path.with_name("other"))
        with counting_calls(sweeps.Job, "__call__", interrupt_at=2), pytest.raises(KeyboardInterrupt):
            sweep(grid, **job, checkpoint=path)
        with counting_calls(sweeps.Job, "__call__") as tasks:
            resumed = sweep(grid, **job | {"executor": None, "workers": 3}, checkpoint=path)
    assert next(tasks) <= next(all_tasks) - 2
    assert np.array_equal(resumed["I"], whole["I"], equal_nan=True) and resumed.failures == whole.failures


@pytest.mark.parametrize("family", ["individual", "master-equation"])
def test_a_graph_that_is_loaded_again_is_the_same_job(path, family):
    job = {**SIS, "grid": {"tau": [1, 2]}, "network": "star:N=4", "checkpoint": path}
    sweep = ne.derive("sis", family).close().compile().sweep
    first = sweep(**job)
    with counting_calls(sweeps.Job, "__call__", interrupt_at=0):
        assert np.array_equal(sweep(**job)["I"], first["I"])
    with pytest.raises(ne.NetepiError, match="belongs to another job"):
        sweep(**job | {"network": "ring:N=4"})


@pytest.mark.parametrize(
    "change",
    [
        {"grid": {"tau": [1, 3]}},
        {"params": {"gamma": 2}},
        {"initial": {"I": 0.3}},
        {"times": [0, 1]},
        {"network": "florentine"},
        {"rtol": 1e-6},
    ],
)
def test_another_sweeps_checkpoint_is_refused(path, change):
    job = {**SIS, "grid": {"tau": [1, 2]}, "network": "karate", "checkpoint": path}
    model("sis").sweep(**job)
    with pytest.raises(ne.NetepiError, match="belongs to another job"):
        model("sis").sweep(**job | change)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda _: b"",
        lambda _: f"# {files.MARK}".encode(),
        lambda _: pickle.dumps({}),
        lambda data: data[:-30],
        lambda data: data.replace(b'"job": "', b'"job":"0'),
    ],
)
def test_a_foreign_or_damaged_file_is_left_alone(path, spoil):
    ne.simulate("sis", **RUNS | {"runs": 1}, checkpoint=path)
    path.write_bytes(content := spoil(path.read_bytes()))
    with pytest.raises(ne.NetepiError, match="is not a checkpoint of netepi-sym or is damaged"):
        ne.simulate("sis", **RUNS | {"runs": 1}, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(("name", "message"), [(True, "name of a file"), ("no/such/folder", "Cannot write")])
def test_a_bad_place_is_found_before_any_work(name, message):
    with counting_calls(Experiment, "run") as calls, pytest.raises(ne.NetepiError, match=message):
        ne.simulate("sis", **RUNS, checkpoint=name)
    assert next(calls) == 0


@pytest.mark.parametrize(
    ("command", "options"),
    [("simulate", "--set tau=1 --runs 3 --backend numpy"), ("sweep", "--vary tau=0:1:3 --final")],
)
def test_the_commands_print_the_same_again(path, capsys, command, options):
    problem = f"{command} sis --network karate --set gamma=1 --initial I=0.3 --until 1 {options}"
    printed = []
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main([*problem.split(), "--checkpoint", str(path)])
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] != "" and path.exists()


@pytest.mark.parametrize(
    ("backend", "pool"),
    [
        ("numpy", contextlib.nullcontext),
        ("numba", contextlib.nullcontext),
        ("numpy", ThreadPoolExecutor),
        ("numba", ProcessPoolExecutor),
    ],
)
def test_ctrl_c_ends_runs_that_would_take_hours(backend, pool):
    problem = {**SIS, "network": "ring:N=5000,n=8", "runs": 8, "backend": backend}
    ne.simulate("sis", **problem | {"runs": 1})  # This compiles the simulator.
    with pool(1) as executor, pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, _thread.interrupt_main).start()
        ne.simulate("sis", **problem | {"times": [0, 1e7]}, executor=None if executor == 1 else executor)
