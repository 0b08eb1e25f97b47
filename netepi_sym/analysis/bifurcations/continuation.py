"""Pseudo-arclength continuation of a curve of equilibria, in one face and a box of parameters."""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netepi_sym.analysis.equilibria.invariant_sets import Face, Faces
from netepi_sym.analysis.equilibria.search import FAILURES, feasible
from netepi_sym.analysis.vector_field import Flow
from netepi_sym.numerics import matrices

NEAR_EDGE = 1e-5
_SHORTEST = 1e-8
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Axis:
    """A parameter's range as positions from 0 to 1, spaced like logarithms where it spans decades."""

    name: str
    low: float
    high: float

    @property
    def _offset(self) -> float:
        width = self.high - self.low
        return self.low if self.low > 0 else width / 100 if self.low == 0 else 100 * width

    def value(self, position: float) -> float:
        """The parameter at a position."""
        growth = math.log1p((self.high - self.low) / self._offset)
        return self.high if position == 1 else self.low + self._offset * math.expm1(position * growth)

    def position(self, value: float) -> float:
        """The position of a value."""
        return math.log1p((value - self.low) / self._offset) / math.log1p(
            (self.high - self.low) / self._offset
        )


class Path:
    """The equilibria of a face as points u: its chart's coordinates, and then the position on each axis."""

    def __init__(self, faces: Faces, face: Face, axes: tuple[Axis, ...], fixed: Mapping[str, float]) -> None:
        self.faces, self.face, self.axes = faces, face, axes
        self.size = faces.chart(face).free.size
        self.longest = 0.05 if self.size <= 100 else 0.12
        self.broken = False
        self._present = np.array([state in face for state in faces.flow.states])
        self._fixed = fixed
        self._setting = functools.lru_cache(maxsize=8)(self._set)

    def _set(self, positions: tuple[float, ...]) -> tuple[Flow, Any]:
        changes = {axis.name: axis.value(x) for axis, x in zip(self.axes, positions, strict=True)}
        flow = self.faces.flow.at({**self._fixed, **changes})
        return flow, self.faces.chart_for(self.face, flow)

    def state(self, u: np.ndarray) -> tuple[Flow, np.ndarray]:
        """The flow at a point's parameters, and its unknowns."""
        flow, chart = self._setting(tuple(u[self.size :]))
        return flow, chart.point(u[: self.size])

    def place(self, y: np.ndarray, *positions: float) -> np.ndarray:
        """The point with some unknowns and positions."""
        return np.append(self.faces.chart(self.face).coordinates(y), positions)

    def jacobian(self, u: np.ndarray) -> Any:
        """The Jacobian within the face."""
        flow, chart = self._setting(tuple(u[self.size :]))
        return chart.jacobian(flow, chart.point(u[: self.size]))

    def rates(self, u: np.ndarray) -> np.ndarray:
        """The rates of change of the chart's coordinates."""
        flow, chart = self._setting(tuple(u[self.size :]))
        return chart.rates(flow, u[: self.size])

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """The derivatives of `rates` along the axes, as columns."""
        base, columns = self.rates(u), []
        for index in range(self.size, u.size):
            moved, nudge = u.copy(), 1e-7 if u[index] < 0.5 else -1e-7
            moved[index] += nudge
            columns.append((self.rates(moved) - base) / nudge)
        return np.array(columns).T

    def residual(self, u: np.ndarray) -> np.ndarray:
        """What is 0 on the curve."""
        return self.rates(u)

    def matrix(self, u: np.ndarray, normal: np.ndarray) -> Any:
        """The derivative of `residual`, and below it a normal."""
        return matrices.bordered(self.jacobian(u), self.slopes(u), normal[None])

    def shares(self, u: np.ndarray) -> np.ndarray:
        """The fraction of nodes in each state of the face."""
        flow, y = self.state(u)
        return flow.shares(y)[self._present]

    def correct(self, guess: np.ndarray, normal: np.ndarray, most: int = 10) -> np.ndarray | None:
        """The curve's point on the plane through a guess, unless it is infeasible or on a smaller face."""
        u, matrix, length = guess, None, np.inf
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            for _ in range(most):
                matrix = self.matrix(u, normal) if matrix is None else matrix
                step = matrices.solve(matrix, np.append(-self.residual(u), normal @ (guess - u)))
                u, before, length = u + step, length, float(np.linalg.norm(step))
                if not length < 0.5:
                    break
                matrix = matrix if length < 0.03 * before else None
                if length < 1e-11:
                    inside = feasible(*self.state(u)) and np.all(
                        self.shares(u) > 0.05 * abs(self.shares(guess))
                    )
                    return u if inside else None
        return None

    def tangent(self, u: np.ndarray, along: np.ndarray) -> np.ndarray | None:
        """The curve's unit tangent on the side of a direction."""
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            found = matrices.solve(self.matrix(u, along), unit(u.size, -1))
            return found / np.linalg.norm(found) if np.isfinite(found).all() else None
        return None

    def between(self, first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        """The curve's point part of the way between two near ones."""
        guess = first + share * (second - first)
        found = self.correct(guess, second - first) if 0 < share < 1 else None
        return guess if found is None else found

    def through(self, u: np.ndarray, along: np.ndarray) -> list[np.ndarray]:
        """The points of the curve through u, from end to end."""
        tangent = self.tangent(u, along)
        if tangent is None:
            self.broken = True
            return [u]
        onward = list(self._trace(u, tangent))
        if onward and onward[-1] is u:
            return [u, *onward]
        return [*reversed(list(self._trace(u, -tangent))), u, *onward]

    def _trace(self, start: np.ndarray, heading: np.ndarray) -> Iterator[np.ndarray]:
        """Points until the curve leaves the box, meets a smaller face or closes."""
        u, tangent, length = start, heading, self.longest / 4
        for count in range(_MOST_POINTS):
            to_edge, (to_wall, wall) = self._to_edge(u, tangent), self._to_wall(u, tangent)
            if to_edge < NEAR_EDGE or to_wall < 1e-9:
                return
            gap = start - u
            if (
                count > 3
                and np.linalg.norm(gap) < 1.5 * length
                and min(tangent @ heading, tangent @ gap / np.linalg.norm(gap)) > 0.9
            ):
                yield start
                return
            pace = max(np.abs(tangent[self.size :]).max(), 0.4)
            length = min(length, 0.4 * self.longest / pace, 0.9 * to_edge, to_wall)
            while (moved := self._step(u, tangent, length, wall if length == to_wall else None)) is None:
                if (length := length / 3) < _SHORTEST:
                    self.broken |= feasible(*self.state(u + NEAR_EDGE * tangent))
                    return
            (u, tangent), length = moved, min(self.longest, 1.8 * length)
            yield u
        self.broken = True

    def _step(
        self, u: np.ndarray, tangent: np.ndarray, length: float, wall: int | None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        guess = u + length * tangent
        found = self.correct(guess, tangent if wall is None else unit(u.size, wall))
        onward = None if found is None else self.tangent(found, tangent)
        if found is None or onward is None or np.abs(found[self.size :] - 0.5).max() > 0.5 + 1e-9:
            return None
        # A rate with a kink gives the curve a corner, which no step is short enough to round.
        corner = length < 1e-6 and np.linalg.norm(found - guess) < 1e-4
        smooth = onward @ tangent > 0.98 and np.linalg.norm(found - guess) < 0.15 * length
        found[self.size :] = np.clip(found[self.size :], 0, 1)
        return (found, onward) if smooth or corner else None

    def _to_edge(self, u: np.ndarray, tangent: np.ndarray) -> float:
        shares = self.shares(u)
        change = (self.shares(u + 1e-7 * tangent) - shares) / 1e-7
        return float(np.min(shares[change < 0] / -change[change < 0], initial=np.inf))

    def _to_wall(self, u: np.ndarray, tangent: np.ndarray) -> tuple[float, int]:
        return min(
            ((float(tangent[i] > 0) - u[i]) / tangent[i] if abs(tangent[i]) > 1e-9 else np.inf, i)
            for i in range(self.size, u.size)
        )


def unit(size: int, index: int) -> np.ndarray:
    """A vector along one coordinate."""
    vector = np.zeros(size)
    vector[index] = 1
    return vector


def passes(points: list[np.ndarray], u: np.ndarray) -> bool:
    """Whether a traced curve passes through a point."""
    array = np.array(points)
    if len(points) == 1:
        return bool(np.linalg.norm(array[0] - u) < 10 * NEAR_EDGE)
    chords, offsets = np.diff(array, axis=0), u - array[:-1]
    lengths = np.linalg.norm(chords, axis=1)
    shares = np.clip(np.einsum("ij,ij->i", offsets, chords) / np.maximum(lengths**2, 1e-300), 0, 1)
    return bool(
        np.any(np.linalg.norm(offsets - shares[:, None] * chords, axis=1) < 0.04 * lengths + 2 * NEAR_EDGE)
    )
