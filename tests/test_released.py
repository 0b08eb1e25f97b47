"""Programs and files from the first release keep working."""

import functools
import inspect
import json
import pickle
import runpy

import pytest

import netepi_sym as ne
from netepi_sym import cli
from tests.support import ROOT, model, system

FOLDER = ROOT / "tests/released"
RECORD = json.loads((FOLDER / "record.json").read_text())
COMMANDS = [name for name in RECORD["interface"] if name.startswith("netepi-sym ")]
RATES, TIMES = {"tau": 0.4, "gamma": 1}, [0, 5]


@pytest.mark.parametrize("name", ["graph", "description"])
def test_a_pickled_network_opens_and_solves(name):
    network = pickle.loads((FOLDER / f"{name}.pickle").read_bytes())
    run = model("sis", "compact-pairwise").solve(
        network=network, params=RATES, initial={"I": 0.1}, times=TIMES
    )
    assert [network.number_of_edges(), run["I"][-1]] == pytest.approx(RECORD["answers"][name], rel=1e-6)
    fresh = ne.Network("karate" if name == "graph" else "poisson:n=5,N=1000")
    assert vars(network).keys() >= {key for key in vars(fresh) if not hasattr(type(fresh), key)}
    assert str(network.summary()) == str(fresh.summary())


def test_stored_rules_and_a_stored_closure_keep_their_meaning():
    closed = ne.derive(ne.Process.load(FOLDER / "names.rules"), "pairwise").close(FOLDER / "fitted.closure")
    run = closed.compile().solve(network="regular:n=4,N=1000", initial={"join": 0.1}, times=TIMES)
    assert [run["join"][-1]] == pytest.approx(RECORD["answers"]["texts"], rel=1e-6)


def test_an_exported_module_takes_todays_values():
    values = system("sis", "compact-pairwise").values("karate", RATES)
    counts = runpy.run_path(str(FOLDER / "exported.py"))["solve"](values, {"I": 0.1}, TIMES)
    assert [counts["I"][-1]] == pytest.approx(RECORD["answers"]["exported"], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in RECORD["interface"] if name not in COMMANDS])
def test_a_callable_takes_its_released_arguments(name):
    released, found = RECORD["interface"][name], functools.reduce(getattr, name.split("."), ne)
    if not released:
        assert isinstance(found, property | functools.cached_property)
        return
    parameters = inspect.signature(found).parameters
    positional = [argument for argument in released if not argument.endswith("*")]
    assert [x.name for x in parameters.values() if x.kind != x.KEYWORD_ONLY][: len(positional)] == positional
    names = {argument.removesuffix("*") for argument in released}
    assert names <= parameters.keys()
    added = (x for x in parameters.values() if x.name not in names and x.kind != x.VAR_KEYWORD)
    assert all(x.default is not x.empty for x in added)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_its_released_options(name, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli.main([*name.split()[1:], "--help"])
    offered = set(capsys.readouterr().out.replace(",", " ").split())
    assert {option.removesuffix("*") for option in RECORD["interface"][name]} <= offered
