"""Iterating the discrete-time map."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from netepi_sym.numerics.runtime.integration import Constants, checked_times


def iterate(
    step: Callable[..., np.ndarray], outputs: Callable[..., list[np.ndarray]], c: Constants, times: ArrayLike
) -> list[np.ndarray]:
    """Each output at each time, along its last axis. The times must be whole steps apart."""
    times = checked_times(times)
    counts = np.rint((times - times[0]) / c.step)
    off = np.abs(times - times[0] - counts * c.step) > 1e-6 * c.step
    if off.any():
        raise ValueError(
            f"The map has no value at t = {times[off][0]:.6g}. "
            f"Give times that are whole steps of {c.step:g} after the first."
        )
    if counts[-1] > 1e8:
        raise ValueError(f"That is {counts[-1]:.3g} steps. Take longer steps, or stop sooner.")
    y, done, valid, columns = c.start, 0, True, []
    floor = -1e-12 * np.abs(y).max()
    with np.errstate(all="ignore"):
        for time, count in zip(times, counts.astype(int), strict=True):
            for number in range(done, count):
                y = step(times[0] + number * c.step, y, c)
                if valid and not y.min() >= floor:
                    valid, left = False, times[0] + (number + 1) * c.step
                    message = f"At t = {left:.6g} the map left the valid range. Take a smaller step."
                    warnings.warn(message, stacklevel=3)
            if not np.isfinite(y).all():
                raise ArithmeticError(f"The map diverged before t = {time:.6g}. Take a smaller step.")
            columns.append(outputs(np.array([time]), y[:, None], c))
            done = count
    return [np.concatenate(parts, axis=-1) for parts in zip(*columns, strict=True)]
