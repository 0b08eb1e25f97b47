"""Work on several threads gives the same answers as on one, and leaves the process as it was."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import mpmath
import numpy as np
import pytest

import netepi_sym as ne
from netepi_sym.report.figures import canvas
from tests.support import model

PROBLEM = {"network": "karate", "params": {"tau": 0.5, "gamma": 1}, "initial": {"I": 0.1}, "times": [0, 2, 9]}
WORK = {
    "solve": lambda: model("sir").solve(**PROBLEM)["R"].tolist(),
    "sweep": lambda: model("sir").sweep({"tau": [0.1, 0.4, 2]}, **PROBLEM)["R"].tolist(),
    "simulation": lambda: ne.simulate("sir", **PROBLEM, runs=5, seed=1, backend="numpy")["R"].tolist(),
    "figure": lambda: canvas.rendered(canvas.offscreen(), ".svg"),
}


def settings():
    drawing = [matplotlib.rcParams[name] for name in ("svg.hashsalt", "pdf.fonttype")]
    return list(warnings.filters), warnings.showwarning, np.geterr(), mpmath.mp.prec, drawing


@pytest.fixture
def restless():
    """Threads take turns so often that their work is sure to overlap."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


@pytest.mark.parametrize("name", WORK)
def test_threads_agree_and_change_no_setting(name, restless):
    alone, before = WORK[name](), settings()
    with ThreadPoolExecutor(4) as pool:
        together = [pool.submit(WORK[name]) for _ in range(8)]
    assert [future.result() for future in together] == [alone] * 8
    assert settings() == before
