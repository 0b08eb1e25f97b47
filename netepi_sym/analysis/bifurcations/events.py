"""Where an eigenvalue crosses the imaginary axis along a branch, and what happens there."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from netepi_sym.analysis.bifurcations.continuation import Path
from netepi_sym.analysis.equilibria.boundary_growth import growth
from netepi_sym.analysis.equilibria.invariant_sets import Invader
from netepi_sym.analysis.equilibria.numeric import NEGLIGIBLE
from netepi_sym.numerics import matrices
from netepi_sym.numerics.growth import Mode

_MOST_LYAPUNOV = 1000
_FASTEST = 1e100  # Stands for an infinite growth rate, so that differences stay defined.


@dataclass(frozen=True, eq=False)
class Station:
    """A point of a branch, with its eigenvalues within the face and the growth of each invader."""

    u: np.ndarray
    eigenvalues: np.ndarray
    growths: tuple[Mode, ...]

    def tests(self, count: int) -> np.ndarray:
        """The growth rates, and then the `count` largest real parts. Each is continuous along a branch."""
        rates = np.clip([x.rate for x in self.growths], -_FASTEST, _FASTEST)
        return np.append(rates, self.eigenvalues.real[:count])


@dataclass(frozen=True, eq=False)
class Event:
    """A bifurcation on a path. With an `invader`, it is the place where that starts to grow."""

    kind: str
    path: Path
    station: Station
    invader: Invader | None = None
    frequency: float | None = None


def station(path: Path, u: np.ndarray) -> Station:
    """The spectrum at a point."""
    flow, y = path.state(u)
    invaders = path.faces.invaders(path.face)
    growths = tuple(growth(flow, y, way) for way in invaders)
    return Station(u, matrices.eigenvalues(path.jacobian(u)), growths)


def survey(path: Path, points: list[np.ndarray]) -> tuple[list[Station], list[Event]]:
    """The stations of a branch, with its events among them."""
    stations = [station(path, u) for u in points]
    count = min(x.eigenvalues.size for x in stations)
    for _ in range(5):
        stations = _refined(path, stations, count)
    merged, events = stations[:1], []
    for first, second in itertools.pairwise(stations):
        found = _events(path, first, second, count)
        found.sort(key=lambda event, start=first.u: float(np.linalg.norm(event.station.u - start)))  # type: ignore[misc]
        merged += [*(event.station for event in found), second]
        events += found
    return merged, events


def _refined(path: Path, stations: list[Station], count: int) -> list[Station]:
    """More stations where a test turns back so near to 0 that it may have crossed twice."""
    tests = np.array([x.tests(count) for x in stations])
    before, here, after = tests[:-2], tests[1:-1], tests[2:]
    nearest = (here * (before - here) > 0) & (here * (after - here) > 0)
    rise = np.maximum(abs(before - here), abs(after - here))
    turns = np.flatnonzero((nearest & (abs(here) < rise) & (rise > 1e-7 * path.faces.flow.speed)).any(axis=1))
    refined = list(stations)
    for index in sorted({*turns, *(turns + 1)}, reverse=True):
        middle = path.between(stations[index].u, stations[index + 1].u, 0.5)
        refined.insert(index + 1, station(path, middle))
    return refined


def _events(path: Path, first: Station, second: Station, count: int) -> list[Event]:
    speed, invaders = path.faces.flow.speed, path.faces.invaders(path.face)
    before, after = first.tests(count), second.tests(count)
    crosses = (before > NEGLIGIBLE * speed) != (after > NEGLIGIBLE * speed)
    events: list[Event] = []
    for index in np.flatnonzero(crosses & (np.maximum(abs(before), abs(after)) > 100 * NEGLIGIBLE * speed)):
        level = 0 if before[index] * after[index] < -((NEGLIGIBLE * speed) ** 2) else NEGLIGIBLE * speed
        inner = index - len(invaders)
        if inner > 0 and all(
            x.eigenvalues[inner].real == x.eigenvalues[inner - 1].real for x in (first, second)
        ):
            continue
        root = _root(path, first, second, int(index), count, level)
        if inner < 0:
            events.append(Event("transcritical", path, root, invaders[index]))
        elif (frequency := abs(root.eigenvalues[inner].imag)) > 1e-7 * speed:
            events.append(Event("hopf", path, root, frequency=float(frequency)))
        else:
            ends = [path.tangent(end.u, second.u - first.u) for end in (first, second)]
            turns = ends[0] is not None and ends[1] is not None and ends[0][-1] * ends[1][-1] < 0
            events.append(Event("fold" if turns else "transcritical", path, root))
    return events


def _root(path: Path, first: Station, second: Station, index: int, count: int, level: float) -> Station:
    def at(share: float) -> Station:
        ends = {0.0: first, 1.0: second}
        return ends.get(share) or station(path, path.between(first.u, second.u, share))

    return at(
        optimize.brentq(lambda share: at(share).tests(count)[index] - level, 0, 1, xtol=1e-11, disp=False)
    )


def hopf_direction(event: Event) -> str | None:
    """Whether the cycle is born stable, by the sign of the first Lyapunov coefficient."""
    path, u = event.path, event.station.u
    if path.size > _MOST_LYAPUNOV or event.frequency is None:
        return None
    matrix, turn = matrices.dense(path.jacobian(u)), 1j * event.frequency
    values, vectors = np.linalg.eig(matrix)
    index = np.argmin(abs(values - turn))
    right, left = vectors[:, index], np.linalg.pinv(vectors)[index]
    (real_first, real_second), (imag_first, imag_second) = (
        _bends(path, u, x) for x in (right.real, right.imag)
    )
    first, second = real_first + 1j * imag_first, real_second + imag_second
    steady = np.linalg.solve(matrix, first @ right.conj())
    doubled = np.linalg.solve(matrices.shifted(matrix, 2 * turn), first @ right)
    terms = np.array([left @ second @ right, -2 * left @ first @ steady, left @ first.conj() @ doubled]).real
    if abs(terms.sum()) < 1e-6 * abs(terms).max():
        return None
    return "supercritical" if terms.sum() < 0 else "subcritical"


def _bends(path: Path, u: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of the Jacobian along a direction."""
    along, shares = np.append(direction, 0), path.shares(u)
    pace = np.abs((path.shares(u + 1e-6 * along) - shares) / 1e-6 / shares).max()
    nudge = 1e-3 / max(pace, 1)
    behind, here, ahead = (matrices.dense(path.jacobian(u + sign * nudge * along)) for sign in (-1, 0, 1))
    return (ahead - behind) / (2 * nudge), (ahead - 2 * here + behind) / nudge**2
