"""Finding the equilibria inside each face, by Newton's method and by relaxation from many starts."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.linalg import norm

from netepi_sym.analysis.equilibria.charts import Atlas, Chart
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.vector_field import MOST_DENSE, VectorField
from netepi_sym.numerics import matrices
from netepi_sym.numerics.continuation import FAILURES, room

PRESENT = 1e-6
"""The share of the nodes above which a state is clearly there, and not what is left of one that died out."""
_SAME = 1e-6
"""The relative distance within which two equilibria are one."""


def newton(chart: Chart, y: np.ndarray) -> np.ndarray | None:
    """The feasible equilibrium that damped Newton steps reach, if any.

    The Jacobian is shifted slightly, since it is singular on a continuum of equilibria.
    """
    x, error, slowest = chart.coordinates(y), np.inf, chart.field.slowest
    with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
        for _ in range(50):
            rates = chart.rates(y := chart.point(x))
            if norm(rates) <= 1e-16 * slowest:
                return y if chart.is_feasible(y) else None
            # Each equation is measured against its own terms, so that a slow one is solved as well as a
            # fast one. The floor is for an equation whose terms cancel, and leave only rounding.
            jacobian = chart.jacobian(y)
            paces = np.maximum(abs(jacobian) @ np.ones(x.size), slowest)
            before, error = error, float(norm(rates / paces))
            # On a continuum, rounding divided by the slight shift makes the steps wander along it.
            shift = np.maximum(1e-11 * paces, 1e-6 * slowest * (0.5 * before < error < 1e-9))
            step = matrices.solve(matrices.shifted(jacobian, shift), rates)
            if norm(step) < 1e-12 or error < 1e-15:
                y = chart.point(x + step) if norm(step) < 1e-9 else y
                return y if chart.is_feasible(y) else None
            share = min(1.0, 0.9 * room(y + 1e-4 * chart.field.scale, chart.basis @ step))
            if not share > 1e-5:
                break
            x = x + share * step
    return None


def relax(chart: Chart, y: np.ndarray) -> np.ndarray | None:
    """The equilibrium that implicit Euler steps of growing length lead to. It is usually the attractor.

    This is pseudo-transient continuation. A step has length 1/pause, and must keep the counts positive.
    """
    x, speed = chart.coordinates(y), chart.field.speed
    pause = speed
    with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
        for _ in range(120):
            rates = chart.rates(y := chart.point(x))
            if pause < 1e-7 * speed or norm(rates) < 1e-13 * speed:
                break
            step = matrices.solve(matrices.shifted(chart.jacobian(y), pause), rates)
            positive = room(np.maximum(y, 0) + 1e-10 * chart.field.scale, chart.basis @ step) > 1
            x, pause = (x + step, pause / 3) if positive and norm(step) < 0.2 else (x, pause * 5)
        return newton(chart, chart.point(x))
    return None


def _starts(atlas: Atlas, chart: Chart) -> Iterator[np.ndarray]:
    """A repeatable series of points in a face: even and uneven shares, with and without correlations."""
    random = np.random.default_rng(0)
    yield (centre := atlas.centre(chart.face, chart.field))
    while True:
        weights = 10 ** -(random.choice([1, 1, 2, 4]) * random.random(len(chart.field.states)))
        fractions = atlas.fractions(chart.face, weights)
        y = centre if fractions is None else chart.field.start(fractions)
        if fractions is None or random.random() < 0.4:
            change = chart.basis @ (chart.coordinates(y) * random.standard_normal(chart.free.size))
            y = y + random.random() * min(room(y, change), 1e3) * change
        yield y


def equilibria_by_face(
    atlas: Atlas, field: VectorField, effort: float = 1.0
) -> list[tuple[Face, np.ndarray]]:
    """Each equilibrium with the least face that holds it. `effort` scales the number of starts."""
    found: list[tuple[Face, np.ndarray]] = []
    for face in itertools.filterfalse(atlas.drains, atlas.faces):
        new = _search(atlas, atlas.chart(face, field), effort, [y for _, y in found])
        found += [(face, y) for y in sorted(new, key=lambda y: tuple(-field.shares(y).round(9)))]
    return sorted(found, key=lambda item: atlas.is_immune(item[0]))


def _search(atlas: Atlas, chart: Chart, effort: float, known: list[np.ndarray]) -> list[np.ndarray]:
    """The equilibria inside a face, other than those that are known, with one point for a continuum."""
    size, new, repeats = chart.free.size, list[np.ndarray](), 0
    count = max(2, round(effort * (48 if size <= 40 else 16 if size <= MOST_DENSE else 4))) if size else 1

    def attempts() -> Iterator[np.ndarray | None]:
        for index, y in enumerate(itertools.islice(_starts(atlas, chart), count)):
            if index <= count // 8 or size > 40:
                yield relax(chart, y)
            if size <= MOST_DENSE:
                yield newton(chart, y)
        # An unstable equilibrium lies between two stable ones.
        ends = [y for y in known + new if new and not np.any(y[~atlas.support(chart.face)])]
        for first, second in itertools.combinations(ends[-5:], 2):
            for share in (0.5, 0.1, 0.9, 0.01, 0.99)[: max(2, count // 2)]:
                yield newton(chart, first + share * (second - first))

    for y in (y for y in attempts() if y is not None and chart.shares(y).min() > 1e-12):
        if any(chart.distance(y, other) <= _SAME for other in known + new):
            continue
        if not (new and on_continuum(atlas, chart, y)):
            new.append(np.maximum(y, 0))
        elif (repeats := repeats + 1) > 3:
            break
    return new


def on_continuum(atlas: Atlas, chart: Chart, y: np.ndarray) -> bool:
    """Whether a face has other equilibria as near to y as one likes."""
    # Newton's method ends too far from a double root for the Jacobian there to be this singular.
    testable = chart.shares(y).min() > PRESENT and 0 < chart.free.size <= MOST_DENSE
    if testable and norm(matrices.dense(chart.jacobian(y)), -2) < 1e-12 * chart.field.speed:
        return True
    # Otherwise a nearby equilibrium is sought, and then a third between the two.
    for start in itertools.islice(_starts(atlas, chart), 3 if chart.free.size else 0):
        gap = chart.distance(start, y)
        other = newton(chart, y + 1e-3 / gap * (start - y)) if gap > 1e-3 else None
        if other is not None and 1e-5 < chart.distance(other, y) < 1e-2:
            nearer = newton(chart, (y + other) / 2)
            if nearer is not None and min(chart.distance(nearer, end) for end in (y, other)) > _SAME:
                return True
    return False
