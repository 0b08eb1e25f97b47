"""Solving a Markov chain with constant rates by uniformisation, which has no error of discretisation."""

import math

import numpy as np
from scipy import special

from netepi_sym.numerics.runtime.integration import Constants, Functions, Settings
from netepi_sym.numerics.runtime.large import advance_large


def advance_chain(
    functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The last state and the outputs, which are linear in it.

    The chain jumps, perhaps on the spot, at the ticks of a Poisson clock. So the solution is a
    Poisson mixture of the states after each tick. BDF takes over if factorising would cost less.
    """
    rhs, _, outputs, diagonal, _ = functions
    rate = 1.02 * np.abs(diagonal(times[0], y, c)).max()
    means = rate * (times - times[0])
    if not 0 < means[-1] < 4000 + y.size**2 / 2000:
        return advance_large(functions, c, y, times, settings)
    last, totals = np.zeros(y.size), [np.zeros(())] * len(outputs(times[:1], y[:, None], c))
    slope = rhs(times[0], y, c)
    for first in range(0, int(means[-1] + 9 * math.sqrt(means[-1]) + 25), 32):
        ticks, held = np.arange(first, first + 32)[:, None], []
        weights = np.exp(special.xlogy(ticks, means) - means - special.gammaln(ticks + 1))
        # A chain's total rate of change never grows, so this bounds all the change to come.
        settled = np.abs(slope).mean() * (times[-1] - times[0]) < settings.atol
        if settled:
            weights[-1] += special.gammainc(first + 32, means)
        for weight in weights[:, -1].tolist():
            held.append(outputs(times[:1], y[:, None], c))
            last += weight * y
            y = y + slope / rate
            slope = rhs(times[0], y, c)
        for index, columns in enumerate(zip(*held, strict=True)):
            totals[index] = totals[index] + np.concatenate(columns, axis=-1) @ weights
        if settled:
            break
    return last, totals
