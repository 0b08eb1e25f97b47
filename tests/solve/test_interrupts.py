"""Ctrl-C ends compiled work that would otherwise run for hours."""

import os
import signal
import sys
import threading

import numpy as np
import pytest

from tests import support

pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl-C")

# The states take over from one another in a cycle that never settles.
CYCLE = "R -> P : a*k[P]\nP -> S : k[S]\nS -> R : k[R]"
GIVEN = {"network": "regular:n=4,N=1000", "initial": {"P": 0.2, "S": 0.3}}


def solve(model, times):
    return model.solve(params={"a": 1}, times=times, **GIVEN)


def sweep(model, times):
    return model.sweep({"a": np.linspace(1, 2, 4)}, times=times, workers=2, progress=False, **GIVEN)


@pytest.mark.parametrize("work", [solve, sweep])
def test_ctrl_c_ends_compiled_work(work):
    model = support.system(CYCLE, "mean-field").compile("numba")
    before = work(model, [0, 1])
    threads, previous = set(threading.enumerate()), signal.signal(signal.SIGINT, signal.default_int_handler)
    ctrl_c = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            ctrl_c.start()
            work(model, np.linspace(0, 1e9, 200_001))
    finally:
        ctrl_c.cancel()
        signal.signal(signal.SIGINT, previous)
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
        assert not thread.is_alive()
    assert np.array_equal(work(model, [0, 1])["R"], before["R"])
