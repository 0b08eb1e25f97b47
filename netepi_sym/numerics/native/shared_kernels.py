"""Kernels that serve any model, and are compiled only once a solve needs them."""

import numpy as np
from numba.extending import register_jitable

from netepi_sym.numerics.native.primitives import at, call
from netepi_sym.numerics.runtime import pulses

PROBE = 8
"""The length of the vector that `next_stage` works in."""

for _function in (pulses.next_stop, pulses.next_jump, pulses.resolution, pulses.clear_of_jumps):
    register_jitable(error_model="numpy")(_function)


def next_stage(
    t: float, y: np.ndarray, out: np.ndarray, work: np.ndarray, data: np.ndarray, index: np.ndarray
) -> None:
    """From y = (the latest end, the address of the model's `activity`), write the results of `next_stop`."""
    out[0], out[1] = pulses.next_stop(_activity, (int(y[1]), out, (work, data, index)), t, y[0])


@register_jitable
def _activity(
    begin: float, end: float, context: tuple[int, np.ndarray, tuple[np.ndarray, ...]]
) -> tuple[float, float, float]:
    address, out, memory = context
    out[2] = end
    call(address, begin, at(out, 2), at(out, 3), memory)
    return out[3], out[4], out[5]


def detrended(
    t: float, y: np.ndarray, out: np.ndarray, work: np.ndarray, data: np.ndarray, index: np.ndarray
) -> None:
    """A model's right-hand side less trend·y, for a deep trough.

    Before `work` stand each unknown's trend, their number, and the address of the model's own `rhs`.
    """
    call(int(at(work, -1)[0]), t, y, out, (work, data, index))
    size = int(at(work, -2)[0])
    trend = at(work, -2 - size)
    for i in range(size):
        out[i] -= trend[i] * y[i]
