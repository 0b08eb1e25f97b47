"""Locating the points of a branch at which an eigenvalue crosses the imaginary axis.

The test functions are the growth rate of each invader and the ordered real parts of the eigenvalues.
Each is continuous along a branch, so Brent's method finds where it changes sign.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from netepi_sym.analysis.bifurcations.equilibrium_paths import Path
from netepi_sym.analysis.equilibria.charts import Invader
from netepi_sym.analysis.equilibria.stability import NEGLIGIBLE, invasion
from netepi_sym.numerics import matrices

_MOST_LYAPUNOV = 1000
"""The most unknowns for which a Lyapunov coefficient is found, since it needs dense matrices."""
_FASTEST = 1e100
"""Stands for an infinite growth rate, so that differences stay defined."""


class Station:
    """A point u of a path, with its eigenvalues within the face and the growth rate of each invader."""

    def __init__(self, path: Path, u: np.ndarray) -> None:
        chart, y = path.state(u)
        self.u, self.eigenvalues = u, matrices.eigenvalues(chart.jacobian(y))
        self._growths = [invasion(chart.field, y, x).rate for x in path.atlas.invaders(path.face)]

    def tests(self, count: int) -> np.ndarray:
        """The growth rates, and then the `count` largest real parts."""
        return np.append(np.clip(self._growths, -_FASTEST, _FASTEST), self.eigenvalues.real[:count])


@dataclass(eq=False)
class Event:
    """A bifurcation at the point u of a path.

    Attributes:
        invader: the states whose growth rate is 0 here, if that is what happens.
        rising: whether that rate rises with the parameter.
    """

    kind: str
    path: Path
    u: np.ndarray
    invader: Invader | None = None
    rising: bool = False
    frequency: float | None = None
    direction: str | None = None

    def repeats(self, other: "Event") -> bool:
        """Whether it is another one, met again."""
        alike = (self.kind, self.path, self.invader) == (other.kind, other.path, other.invader)
        return alike and abs(self.u[-1] - other.u[-1]) < 1e-6 and max(abs(self.u - other.u)) < 5e-5


def survey(path: Path, points: list[np.ndarray]) -> tuple[list[Station], list[Event]]:
    """The stations of a branch, with one at each of its events, and the events."""
    stations = [Station(path, u) for u in points]
    count = min(x.eigenvalues.size for x in stations)
    for _ in range(5):
        _refine(path, stations, count)
    merged, events = stations[:1], []
    for first, second in itertools.pairwise(stations):
        found = sorted(_crossings(path, first, second, count), key=lambda crossing: crossing[0])
        events += [event for _, event in found]
        merged += [*(Station(path, event.u) for _, event in found), second]
    return merged, events


def _refine(path: Path, stations: list[Station], count: int) -> None:
    """Add stations where a test turns back so near to 0 that it may have crossed twice."""
    tests = np.array([x.tests(count) for x in stations])
    before, here, after = tests[:-2], tests[1:-1], tests[2:]
    nearest = (here * (before - here) > 0) & (here * (after - here) > 0)
    rise = np.maximum(abs(before - here), abs(after - here))
    turns = np.flatnonzero((nearest & (abs(here) < rise) & (rise > 1e-7 * path.field.speed)).any(axis=1))
    for index in sorted({*turns, *(turns + 1)}, reverse=True):
        stations.insert(index + 1, Station(path, path.between(stations[index].u, stations[index + 1].u, 0.5)))


def _crossings(path: Path, first: Station, second: Station, count: int) -> Iterator[tuple[float, Event]]:
    """The events between two stations, each with the share of the way at which it lies."""
    zero, invaders = NEGLIGIBLE * path.field.speed, path.atlas.invaders(path.face)
    before, after = first.tests(count), second.tests(count)

    def at(share: float) -> Station:
        return {0.0: first, 1.0: second}.get(share) or Station(path, path.between(first.u, second.u, share))

    def test(share: float, index: int, level: float) -> float:
        return at(share).tests(count)[index] - level

    crosses = ((before > zero) != (after > zero)) & (np.maximum(abs(before), abs(after)) > 100 * zero)
    for i in np.flatnonzero(crosses):
        inner = i - len(invaders)
        if inner > 0 and before[i] == before[i - 1] and after[i] == after[i - 1]:
            continue  # This is the second of a conjugate pair.
        # A test that rests at 0 on one side is taken to cross where it leaves the rounding.
        level = 0 if before[i] * after[i] < -(zero**2) else zero
        root = at(share := optimize.brentq(test, 0, 1, (i, level), xtol=1e-11, disp=False))
        if inner < 0:
            rising = (after[i] > before[i]) == (second.u[-1] > first.u[-1])
            yield share, Event("transcritical", path, root.u, invaders[i], rising)
        elif (frequency := abs(root.eigenvalues[inner].imag)) > 1e-7 * path.field.speed:
            yield share, Event("hopf", path, root.u, frequency=float(frequency))
        else:
            ends = [path.tangent(end.u, second.u - first.u) for end in (first, second)]
            turns = ends[0] is not None and ends[1] is not None and ends[0][-1] * ends[1][-1] < 0
            yield share, Event("fold" if turns else "transcritical", path, root.u)


def hopf_direction(event: Event) -> str | None:
    """Whether the cycle is born stable, by the sign of the first Lyapunov coefficient.

    The coefficient is found by projection onto the critical eigenvectors, as in Kuznetsov's "Elements
    of Applied Bifurcation Theory". Differences of the Jacobian give the second and third derivatives.
    """
    path, u = event.path, event.u
    if path.size > _MOST_LYAPUNOV or event.frequency is None:
        return None
    matrix, turn = matrices.dense(path.jacobian(u)), 1j * event.frequency
    values, vectors = np.linalg.eig(matrix)
    index = np.argmin(abs(values - turn))
    right, left = vectors[:, index], np.linalg.pinv(vectors)[index]
    real, imaginary = _bends(path, u, right.real), _bends(path, u, right.imag)
    first, second = real[0] + 1j * imaginary[0], real[1] + imaginary[1]
    steady = np.linalg.solve(matrix, first @ right.conj())
    doubled = np.linalg.solve(matrices.shifted(matrix, 2 * turn), first @ right)
    terms = np.array([left @ second @ right, -2 * left @ first @ steady, left @ first.conj() @ doubled]).real
    if abs(terms.sum()) < 1e-6 * abs(terms).max():
        return None
    return "supercritical" if terms.sum() < 0 else "subcritical"


def _bends(path: Path, u: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of the Jacobian along a direction."""
    along, shares = np.append(direction, 0), path.margins(u)
    # The difference changes no state's share by more than a thousandth.
    nudge = 1e-3 / max(np.abs((path.margins(u + 1e-6 * along) - shares) / 1e-6 / shares).max(), 1)
    behind, here, ahead = (matrices.dense(path.jacobian(u + sign * nudge * along)) for sign in (-1, 0, 1))
    return (ahead - behind) / (2 * nudge), (ahead - 2 * here + behind) / nudge**2
