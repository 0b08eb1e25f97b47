"""Pseudo-arclength continuation of a curve F(u) = 0 (Keller's method).

Each step goes along the tangent, and Newton's method brings it back to the curve within the plane
normal to that tangent. So the curve is followed round the folds at which a parameter turns back.
"""

import abc
import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from netepi_sym.numerics import matrices

FAILURES = (ArithmeticError, ValueError)
"""What a trial point may raise, singular matrices included. A search then tries another."""
NEAR_EDGE = 1e-5
"""How near a curve is followed to the place where a margin vanishes."""
_SHORTEST = 1e-8
"""The step length below which a curve is taken to end."""
_MOST_POINTS = 2000
"""Ends a curve that neither closes nor leaves its range."""


def unit(size: int, index: int) -> np.ndarray:
    """A vector along one coordinate."""
    return np.eye(1, size, index % size)[0]


def room(y: np.ndarray, change: np.ndarray) -> float:
    """How many times a change can be made before some element reaches 0."""
    return float(np.min(y[change < 0] / -change[change < 0], initial=np.inf))


class ImplicitCurve(abc.ABC):
    """The points u at which a residual is 0: `size` unknowns of order 1, and then parameters from 0 to 1.

    Attributes:
        broken: whether some part of the curve could not be followed to its end.
    """

    def __init__(self, size: int) -> None:
        self.size, self.broken = size, False
        self._longest = 0.05 if size <= 100 else 0.12

    @abc.abstractmethod
    def residual(self, u: np.ndarray) -> np.ndarray:
        """F(u), which has one element fewer than u."""

    @abc.abstractmethod
    def matrix(self, u: np.ndarray, normal: np.ndarray) -> matrices.Matrix:
        """The derivative of the residual, with a normal as its last row."""

    @abc.abstractmethod
    def margins(self, u: np.ndarray) -> np.ndarray:
        """Smooth quantities that are positive on the curve. It ends where one reaches 0."""

    @abc.abstractmethod
    def is_feasible(self, u: np.ndarray) -> bool:
        """Whether a solution is one that the curve may pass through."""

    def correct(self, guess: np.ndarray, normal: np.ndarray, most: int = 10) -> np.ndarray | None:
        """The curve's point on the plane through a guess, or None if Newton's method finds none."""
        u, matrix, length = guess, None, np.inf
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            for _ in range(most):
                matrix = self.matrix(u, normal) if matrix is None else matrix
                step = matrices.solve(matrix, np.append(-self.residual(u), normal @ (guess - u)))
                u, before, length = u + step, length, float(norm(step))
                if not length < 0.5:
                    break
                # The matrix is kept for as long as the steps shrink fast.
                matrix = matrix if length < 0.03 * before else None
                if length < 1e-11:
                    # If a margin has collapsed, the point is on another curve, which runs along the edge.
                    inside = np.all(self.margins(u) > 0.05 * abs(self.margins(guess)))
                    return u if inside and self.is_feasible(u) else None
        return None

    def tangent(self, u: np.ndarray, along: np.ndarray) -> np.ndarray | None:
        """The curve's unit tangent on the side of a direction."""
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            found = matrices.solve(self.matrix(u, along), unit(u.size, -1))
            return found / norm(found) if np.isfinite(found).all() else None
        return None

    def between(self, first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        """The curve's point part of the way between two near ones."""
        guess = first + share * (second - first)
        found = self.correct(guess, second - first) if 0 < share < 1 else None
        return guess if found is None else found

    def through(self, u: np.ndarray, along: np.ndarray) -> list[np.ndarray]:
        """The points of the curve through u, from end to end. A closed curve starts and ends with u."""
        tangent = self.tangent(u, along)
        if tangent is None:
            self.broken = True
            return [u]
        onward = list(self._trace(u, tangent))
        back = [] if onward and onward[-1] is u else list(self._trace(u, -tangent))
        return [*reversed(back), u, *onward]

    def _trace(self, start: np.ndarray, heading: np.ndarray) -> Iterator[np.ndarray]:
        """Points until the curve leaves the box of parameters, a margin vanishes, or the curve closes."""
        u, tangent, length = start, heading, self._longest / 4
        for count in range(_MOST_POINTS):
            to_edge = room(margins := self.margins(u), (self.margins(u + 1e-7 * tangent) - margins) / 1e-7)
            # A parameter that hardly moves may run along its wall, so that does not stop the curve.
            paces, gaps = abs(tangent[self.size :]), np.where(tangent > 0, 1 - u, u)[self.size :]
            walls = np.divide(gaps, paces, out=np.full(gaps.size, np.inf), where=paces > 1e-9)
            to_wall, wall = walls.min(), self.size + int(walls.argmin())
            if to_edge < NEAR_EDGE or to_wall < 1e-9:
                return
            gap = norm(start - u)
            if count > 3 and gap < 1.5 * length and min(tangent @ heading, tangent @ (start - u) / gap) > 0.9:
                yield start
                return
            length = min(length, 0.4 * self._longest / max(*paces, 0.4), 0.9 * to_edge, to_wall)
            while (moved := self._step(u, tangent, length, wall if length == to_wall else None)) is None:
                if (length := length / 3) < _SHORTEST:
                    self.broken |= self.is_feasible(u + NEAR_EDGE * tangent)
                    return
            (u, tangent), length = moved, min(self._longest, 1.8 * length)
            yield u
        self.broken = True

    def _step(
        self, u: np.ndarray, tangent: np.ndarray, length: float, wall: int | None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The next point and tangent, unless the step is too long. One that ends on a `wall` stays on it."""
        guess = u + length * tangent
        found = self.correct(guess, tangent if wall is None else unit(u.size, wall))
        onward = None if found is None else self.tangent(found, tangent)
        if found is None or onward is None or np.abs(found[self.size :] - 0.5).max() > 0.5 + 1e-9:
            return None
        # A residual with a kink gives the curve a corner, which no step is short enough to round.
        corner = length < 1e-6 and norm(found - guess) < 1e-4
        smooth = onward @ tangent > 0.98 and norm(found - guess) < 0.15 * length
        found[self.size :] = np.clip(found[self.size :], 0, 1)
        return (found, onward) if smooth or corner else None


def passes(points: list[np.ndarray], u: np.ndarray) -> bool:
    """Whether a traced curve passes through a point, to within what its chords cut off."""
    array = np.array(points)
    if len(points) == 1:
        return bool(norm(array[0] - u) < 10 * NEAR_EDGE)
    chords, offsets = np.diff(array, axis=0), u - array[:-1]
    lengths = norm(chords, axis=1)
    shares = np.clip(np.einsum("ij,ij->i", offsets, chords) / np.maximum(lengths**2, 1e-300), 0, 1)
    return bool(np.any(norm(offsets - shares[:, None] * chords, axis=1) < 0.04 * lengths + 2 * NEAR_EDGE))
