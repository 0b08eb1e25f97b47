"""Warnings about a solution that was computed as asked, but should not be trusted."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from netepi_sym.equations import Equations
from netepi_sym.errors import NetepiWarning

DEEP_ATOL = 1e-280
"""A tolerance that follows a trough about as far as floating point reaches."""

_PROBES = np.union1d(np.geomspace(1e-4, 0.1, 48), np.linspace(0.1, 1, 48)[1:-1])


def is_deep(atol: float | None) -> bool:
    """Whether a tolerance is far below the rounding of the large counts."""
    return atol is not None and atol < 1e-30


class Caveats:
    """Looks over the node counts of one system's solutions."""

    def __init__(self, equations: Equations) -> None:
        # A map warns for itself, and its cure is a smaller step.
        process, self._is_map = equations.process, equations.step is not None
        self._infected = infected = process.infected
        rules = process.transitions
        open_to_it = {
            rule.source for rule in rules if rule.target in infected and rule.source not in infected
        }
        # In a Markov chain the chance of extinction never falls, so nothing comes back from a trough.
        refilled = {rule.target for rule in rules if rule.source not in infected and not equations.chain()}
        self._refilled = [state for state in process.states if state in open_to_it & refilled]

    def watched(self, times: np.ndarray) -> np.ndarray:
        """The times to solve at: if an infection could return, more, so that no trough hides between two."""
        if not self._refilled or self._is_map or times.size < 2:
            return times
        return np.union1d(times, np.minimum(times[0] + (times[-1] - times[0]) * _PROBES, times[-1]))

    def needs_depth(self, counts: Mapping[str, np.ndarray], rtol: float) -> Any:
        """Whether an infection that could return has come near the default atol. Time is the last axis.

        One that is seen only to decline, while few nodes become open to it, will not return.
        """
        if not self._refilled:
            return False
        infected, open_to_it = (
            np.sum([counts[s] for s in x], axis=0) for x in (self._infected, self._refilled)
        )
        seed, size = infected[..., 0], sum(series[..., 0] for series in counts.values())
        refills = open_to_it[..., -1] - open_to_it.min(axis=-1) > 0.15 * size
        lively = refills | (infected.max(axis=-1) > seed) | (infected.shape[-1] < 20)
        return lively & (infected.min(axis=-1) < min(1e5 * rtol, 0.01) * np.minimum(seed, 0.01 * size))

    def warn(
        self, counts: Mapping[str, np.ndarray], times: np.ndarray, rtol: float, atol: float | None
    ) -> None:
        """Warn of counts that go negative, and of a trough in the infection that is too deep to follow."""
        message = (not self._is_map and _negative(counts, rtol, atol)) or (
            self._refilled and self._trough(counts, times, rtol, atol)
        )
        if message:
            warnings.warn(message, NetepiWarning, stacklevel=3)

    def _trough(
        self, counts: Mapping[str, np.ndarray], times: np.ndarray, rtol: float, atol: float | None
    ) -> str:
        """Whether and when an infection comes back from far below the tolerance is decided by rounding."""
        infected, size = functools.reduce(np.add, [counts[state] for state in self._infected]), _size(counts)
        first = (infected < (atol or rtol * min(infected.item(0), 0.01 * size))).argmax()
        rises = (counts[state][first:].max() - counts[state][first] for state in self._refilled)
        if infected.item(0) > 0 and first and max(rises) > 0.1 * size:
            return (
                f"By t = {times[first]:.6g} the infection is far below the absolute tolerance, while nodes "
                "become open to it again. If it would return, this solution cannot tell when. "
                f"{'Add' if atol and atol <= DEEP_ATOL else 'Lower atol, or add'} a small rate of infection "
                "from outside."
            )
        return ""


def _size(counts: Mapping[str, np.ndarray]) -> float:
    return sum(series.item(0) for series in counts.values())


def _negative(counts: Mapping[str, np.ndarray], rtol: float, atol: float | None) -> str:
    for state, series in counts.items():
        lowest = series.item(series.argmin())
        if lowest < 0 and lowest < -max(1e-3, 10 * rtol) * _size(counts) - 10 * (atol or 0):
            return (
                f"[{state}] falls to {lowest:.3g}: the closure does not hold here. "
                "Use another closure or family."
            )
    return ""
