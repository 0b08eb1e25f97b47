"""The examples in the docstrings of the public functions run, and print what they show."""

import doctest
import importlib

import pytest
from matplotlib import pyplot

import netepi_sym as ne

MODULES = [
    "netepi_sym",
    "netepi_sym.api.hierarchy",
    "netepi_sym.api.plot",
    "netepi_sym.api.simulation",
    "netepi_sym.api.system",
    "netepi_sym.report.figures.bifurcation_diagram",
    "netepi_sym.report.figures.parameter_map",
    "netepi_sym.report.figures.time_series",
    "netepi_sym.report.write_report",
    "netepi_sym.simulation.ensemble",
]


@pytest.mark.parametrize("name", MODULES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name), extraglobs={"ne": ne})
    pyplot.close("all")
    assert attempted and not failed
