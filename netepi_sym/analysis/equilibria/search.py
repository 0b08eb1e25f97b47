"""Finding the equilibria inside each face: Newton's method and relaxation from many starts."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from netepi_sym.analysis.equilibria.invariant_sets import Chart, Face, Faces, is_immune
from netepi_sym.analysis.vector_field import MOST_DENSE, Flow
from netepi_sym.numerics import matrices

FAILURES = (ArithmeticError, ValueError, np.linalg.LinAlgError)
_SAME = 1e-6


def feasible(flow: Flow, y: np.ndarray) -> bool:
    """Whether no count is negative, beyond rounding."""
    return bool(np.all(y >= -1e-9 * flow.scale))


def is_inside(flow: Flow, face: Face, y: np.ndarray) -> bool:
    """Whether every state of a face is clearly present."""
    return all(
        share > 1e-6 for state, share in zip(flow.states, flow.shares(y), strict=True) if state in face
    )


def distance(flow: Flow, first: np.ndarray, second: np.ndarray) -> float:
    """The largest relative difference between two points."""
    return float(np.abs((first - second) / flow.scale).max())


def newton(flow: Flow, chart: Chart, y: np.ndarray) -> np.ndarray | None:
    """The feasible equilibrium that damped steps reach, if any. A slight shift allows for a continuum."""
    x, error = chart.coordinates(y), np.inf
    with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
        for _ in range(50):
            y, rates = chart.point(x), chart.rates(flow, x)
            if _size(rates) <= 1e-16 * flow.slowest:
                return y if feasible(flow, y) else None
            # Each equation is measured against its own terms, so that a slow one is solved as well as a
            # fast one. The floor is for an equation whose terms cancel, and leave only rounding.
            jacobian = chart.jacobian(flow, y)
            paces = np.maximum(abs(jacobian) @ np.ones(x.size), flow.slowest)
            before, error = error, _size(rates / paces)
            # On a continuum, rounding divided by the slight shift makes the steps wander along it.
            wanders = 0.5 * before < error < 1e-9
            shift = np.maximum(1e-11 * paces, 1e-6 * flow.slowest * wanders)
            step = matrices.solve(matrices.shifted(jacobian, shift), rates)
            if _size(step) < 1e-12 or error < 1e-15:
                y = chart.point(x + step) if _size(step) < 1e-9 else y
                return y if feasible(flow, y) else None
            share = min(1.0, 0.9 * _room(y + 1e-4 * flow.scale, chart.basis @ step))
            if not share > 1e-5:
                break
            x = x + share * step
    return None


def relax(flow: Flow, chart: Chart, y: np.ndarray) -> np.ndarray | None:
    """The equilibrium that implicit Euler steps of growing length lead to. It is usually the attractor."""
    x, pause = chart.coordinates(y), flow.speed
    with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
        for _ in range(120):
            y, rates = chart.point(x), chart.rates(flow, x)
            if pause < 1e-7 * flow.speed or _size(rates) < 1e-13 * flow.speed:
                break
            step = matrices.solve(matrices.shifted(chart.jacobian(flow, y), pause), rates)
            moves = _room(np.maximum(y, 0) + 1e-10 * flow.scale, chart.basis @ step) > 1 and _size(step) < 0.2
            x, pause = (x + step, pause / 3) if moves else (x, pause * 5)
        return newton(flow, chart, chart.point(x))
    return None


def _size(vector: np.ndarray) -> float:
    return float(np.linalg.norm(vector))


def _room(y: np.ndarray, change: np.ndarray) -> float:
    """How many times a change can be made before a count reaches 0."""
    falling = change < 0
    return float(np.min(y[falling] / -change[falling], initial=np.inf))


def starts(faces: Faces, face: Face, flow: Flow, chart: Chart) -> Iterator[np.ndarray]:
    """A repeatable series of points in a face: even and uneven shares, with and without correlations."""
    random, even = np.random.default_rng(0), faces.centre(face)
    assert even is not None
    yield (centre := flow.start(even))
    while True:
        weights = 10 ** -(random.choice([1, 1, 2, 4]) * random.random(len(flow.states)))
        fractions = faces.fractions(face, weights) if faces.inside(face, weights) is not None else None
        y = centre if fractions is None else flow.start(fractions)
        if fractions is None or random.random() < 0.4:
            change = chart.basis @ (chart.coordinates(y) * random.standard_normal(chart.free.size))
            y = y + random.random() * min(_room(y, change), 1e3) * change
        yield y


def equilibria_by_face(faces: Faces, flow: Flow, effort: float = 1.0) -> dict[Face, list[np.ndarray]]:
    """The equilibria of each face that lie in no smaller one. `effort` scales the number of starts."""
    found: dict[Face, list[np.ndarray]] = {}
    known: list[np.ndarray] = []
    for face in faces.all:
        before = len(known)
        if not faces.drains(face):
            _search(faces, face, flow, effort, known)
        found[face] = sorted(known[before:], key=lambda y: tuple(-flow.shares(y).round(9)))
    return dict(sorted(found.items(), key=lambda item: is_immune(flow.equations.process, item[0])))


def _search(faces: Faces, face: Face, flow: Flow, effort: float, known: list[np.ndarray]) -> None:
    """Add a face's equilibria to those that are known, with one point for a continuum."""
    present = np.array([state in face for state in flow.states])
    before, spread = len(known), 0
    for y in _attempts(faces, face, flow, effort, known):
        if y is None or any(distance(flow, y, other) <= _SAME for other in known):
            continue
        if flow.shares(y)[present].min() > 1e-12:
            repeats = len(known) > before and on_continuum(faces, face, flow, y)
            known += [] if repeats else [np.maximum(y, 0)]
            if (spread := spread + repeats) > 3:
                return


def _attempts(
    faces: Faces, face: Face, flow: Flow, effort: float, known: list[np.ndarray]
) -> Iterator[np.ndarray | None]:
    chart, before = faces.chart_for(face, flow), len(known)
    size = chart.free.size
    count = (
        1 if size == 0 else max(2, round(effort * (48 if size <= 40 else 16 if size <= MOST_DENSE else 4)))
    )
    for index, y in enumerate(itertools.islice(starts(faces, face, flow, chart), count)):
        if index <= count // 8 or size > 40:
            yield relax(flow, chart, y)
        if size <= MOST_DENSE:
            yield newton(flow, chart, y)
    # An unstable equilibrium lies between two stable ones.
    ends = [y for y in known if not np.any(y[~faces.support(face)])][-5:] if len(known) > before else []
    for first, second in itertools.combinations(ends, 2):
        for share in (0.5, 0.1, 0.9, 0.01, 0.99)[: max(2, count // 2)]:
            yield newton(flow, chart, first + share * (second - first))


def on_continuum(faces: Faces, face: Face, flow: Flow, y: np.ndarray) -> bool:
    """Whether a face has other equilibria as near to y as one likes."""
    chart = faces.chart_for(face, flow)
    # Newton's method ends too far from a double root for the Jacobian there to be this singular.
    if is_inside(flow, face, y) and 0 < chart.free.size <= MOST_DENSE:
        least = np.linalg.svd(matrices.dense(chart.jacobian(flow, y)), compute_uv=False)[-1]
        if least < 1e-12 * flow.speed:
            return True
    for start in itertools.islice(starts(faces, face, flow, chart), 3 if chart.free.size else 0):
        gap = distance(flow, start, y)
        other = newton(flow, chart, y + 1e-3 / gap * (start - y)) if gap > 1e-3 else None
        if other is not None and 1e-5 < distance(flow, other, y) < 1e-2:
            nearer = newton(flow, chart, (y + other) / 2)
            if nearer is not None and min(distance(flow, nearer, end) for end in (y, other)) > _SAME:
                return True
    return False
