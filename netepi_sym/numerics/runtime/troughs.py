"""Following an infection through a trough, in relative terms and to any depth.

A block is the unknowns that count one strain in one connected part of the system. Its absolute
tolerance shrinks with it. A tiny block obeys equations that are homogeneous in it, and has no effect on
the other unknowns. So before it would underflow it is scaled up, and its exponential trend is
taken out, which lets the integrator take long steps.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from netepi_sym.numerics.runtime.integration import Advance, Constants, Functions, Settings, in_stage, joined


class Blocks:
    """Block j holds the unknowns members[starts[j]:starts[j + 1]]; those that are `counted` give its size.

    Args:
        marks: for each strain, a number for each unknown: positive for its counts, negative for their
            derivatives by a parameter.
        pattern: the places of the Jacobian's entries, with the sums as extra rows and columns. It shows
            the connected parts. A part in which nothing is summed is an isolated node, and is left out.
        rescalable: whether a tiny block may be scaled up.
    """

    def __init__(
        self, marks: Sequence[np.ndarray], pattern: tuple[np.ndarray, np.ndarray] | None, rescalable: bool
    ) -> None:
        table = np.array(marks)
        size = table.shape[1]
        parts, alive = np.zeros(size, int), np.ones(size, bool)
        if pattern is not None and (pattern[0] >= size).any():
            total = int(max(pattern[0].max(), pattern[1].max())) + 1
            links = sparse.coo_array((np.ones(pattern[0].size, bool), pattern), (total, total))
            parts = sparse.csgraph.connected_components(links, directed=False)[1]
            alive = np.isin(parts[:size], parts[pattern[0][pattern[0] >= size]])
        strain, members = np.nonzero((table != 0) & alive)
        labels = parts[members] * len(marks) + strain
        order = np.argsort(labels, kind="stable")
        self.members, self.counted = members[order], table[strain, members][order] > 0
        _, self.starts, self.lengths = np.unique(labels[order], return_index=True, return_counts=True)
        # Each change of scale stands for some hundreds of steps, whose cost grows with the system.
        self.most_changes = 100 + 10_000 / (10 + size) if rescalable else 0.0

    def sizes(self, y: np.ndarray) -> np.ndarray:
        """The largest count in each block."""
        return np.maximum.reduceat(np.abs(y.take(self.members)) * self.counted, self.starts)

    def spread(self, values: np.ndarray, combine: np.ufunc, start: float, size: int) -> np.ndarray:
        """For each unknown, the values of the blocks that hold it, combined by a ufunc."""
        result = np.full(size, start)
        combine.at(result, self.members, np.repeat(values, self.lengths))
        return result


class Scaling(NamedTuple):
    """For each block, its true size is the stored one times exp(trend·(t − time) − depth).

    Attributes:
        level, since: the logarithm of its true size when its scale last changed, and when that was.
        changes: how often its scale has changed.
    """

    time: float = 0.0
    depth: Any = 0.0
    trend: Any = 0.0
    level: Any = 0.0
    since: Any = -math.inf
    changes: Any = 0

    def deadline(self) -> float:
        """When a rising trend has to be given up, before its block is back at its true size."""
        rising = np.atleast_1d(self.trend > 0)
        return self.time + ((self.depth - 10) / self.trend)[rising].min() if rising.any() else math.inf


class LeftBand(Exception):
    """A block has changed so much, by a time, that its tolerance no longer fits it."""


def through_troughs(advance: Advance) -> Advance:
    """An integrator that sets each block's tolerance and scale afresh whenever its size has changed."""

    def staged(
        functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        blocks, begin, last, pieces = c.blocks, float(times[0]), float(times[-1]), []
        if not blocks.starts.size:
            return advance(functions, c, y, times, settings)
        scaling, length, scale = c.scaling or Scaling(), last - begin, settings.atol / settings.rtol
        while begin < last:
            y, scaling = rescaled(functions, c, y, scaling, begin, settings.atol)
            within, sizes = scaled(functions, blocks, scaling, y.size), blocks.sizes(y)
            # The tolerance leaves room to fall by four decades before a restart.
            low, shortest = np.clip(1e-4 * sizes, 1e-90, scale), 1e-9 * abs(begin) + 1e-30 * (last - begin)
            high = np.where(low < 1e-6 * scale, 1e10 * low, np.inf)
            if length > shortest and np.isfinite(high).any():
                rushed = blocks.sizes(y + shortest * functions.rhs(begin + shortest / 2, y, c)) > 1e6 * high
                length = 0.0 if rushed.any() else length
            if length > shortest:
                within = within._replace(rhs=watched(within.rhs, blocks, (sizes > 0) * low / 10, high))
            else:  # Nothing but infection from outside moves a block so fast. It outweighs what was there.
                length, low = shortest, np.full(low.size, scale)
            # Taking out a trend leaves its rounding, which no shorter step would make up for.
            rounding = sizes * np.minimum(1e-14 * np.abs(scaling.trend) * length, 1e-3) / settings.rtol
            relative = (
                blocks.spread(np.maximum(low, rounding) / scale, np.minimum, 1.0, y.size)
                if low.min() < scale
                else 1.0
            )
            end = min(begin + length if begin + 1.01 * length < last else last, scaling.deadline())
            fitted = settings._replace(atol=settings.atol * relative)
            # Closer sizes do no harm, and then each evaluation is cheaper without the change of units.
            chosen = equilibrated(advance) if low.min() < 1e-8 * scale else advance
            try:
                y, piece = in_stage(chosen, within, c, y, times, fitted, begin, end)
            except LeftBand as left:
                length = (min(left.args[0], end) - begin) / 2
                continue
            pieces.append(piece)
            if (begin := end) < last:
                change = np.abs(np.log((blocks.sizes(y) + 1e-90) / (sizes + 1e-90)))[low < scale]
                length *= min(4.0, 8 / change.max(initial=1e-9)) if length > shortest else 1e3
        c.scaling, c.relative = scaling, relative
        return y, joined(pieces)

    return staged


def equilibrated(advance: Advance) -> Advance:
    """An integrator that measures each unknown in units of its own absolute tolerance.

    Otherwise Gaussian elimination picks a large count's row as the pivot for a tiny one. Its rounding
    then swamps the tiny count, and Newton's method stops converging.
    """

    def changed(
        functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        (rhs, jacobian, outputs, diagonal, activity), units = functions, settings.atol

        def matrix(t: float, z: np.ndarray, c: Constants, dense: bool) -> np.ndarray:
            return jacobian(t, z * units, c, dense) * units * (1 / units)[:, None]

        within = Functions(
            lambda t, z, *others: rhs(t, z * units, *others) / units,
            matrix,
            lambda t, z, c: outputs(t, (z.T * units).T, c),
            lambda t, z, c: diagonal(t, z * units, c),
            activity,
        )
        z, results = advance(within, c, y / units, times, settings._replace(atol=1.0))
        return z * units, results

    return changed


def watched(
    rhs: Callable[..., np.ndarray], blocks: Blocks, low: np.ndarray, high: np.ndarray
) -> Callable[..., np.ndarray]:
    """A right-hand side that raises LeftBand once a block's size is out of bounds."""
    calls = 0

    def checked(t: float, y: np.ndarray, *others: object) -> np.ndarray:
        nonlocal calls
        calls += 1
        if calls % 16 == 0:  # a block changes by less than a decade in so few steps
            sizes = blocks.sizes(y)
            if np.count_nonzero((sizes < low) | (sizes > high)):
                raise LeftBand(t)
        return rhs(t, y, *others)

    return checked


def scaled(functions: Functions, blocks: Blocks, scaling: Scaling, size: int) -> Functions:
    """The functions of the stored state."""
    if not np.any(scaling.depth):
        return functions
    rhs, jacobian, outputs, diagonal, _ = functions
    depth, trend = (blocks.spread(x, np.add, 0.0, size) for x in (scaling.depth, scaling.trend))
    functions = functions._replace(
        outputs=lambda t, y, c: outputs(t, y * np.exp(np.outer(t - scaling.time, trend) - depth).T, c)
    )
    if not scaling.trend.any():
        return functions
    return functions._replace(
        rhs=lambda t, y, *others: rhs(t, y, *others) - trend * y,
        jacobian=lambda t, y, c, dense: (
            jacobian(t, y, c, dense) - (np.diag if dense else sparse.diags_array)(trend)
        ),
        diagonal=lambda t, y, c: diagonal(t, y, c) - trend,
    )


def rescaled(
    functions: Functions, c: Constants, y: np.ndarray, scaling: Scaling, time: float, atol: float
) -> tuple[np.ndarray, Scaling]:
    """The state and its scaling, with each block between 1e-80 and 1e-50 while it is truly smaller.

    Generated code takes a divisor below 1e-100 for 0. A block that can never return is set to 0.
    """
    blocks = c.blocks
    sizes = blocks.sizes(y)
    if not np.any(scaling.depth) and sizes.min() >= 1e-80:
        return y, scaling
    # Only infection from outside lifts a scaled block above 1e-30 at once, and then its size is true.
    depth = np.where(sizes > 1e-30, 0.0, scaling.depth - scaling.trend * (time - scaling.time))
    sunk, risen = (sizes > 0) & (sizes < 1e-80), (depth > 0) & (sizes > 1e-50)
    moved, level = sunk | risen, np.log(sizes + 1e-320) - depth
    lift = moved * np.maximum(math.log(1e-65) - level - depth, -depth)
    ended = sunk & (scaling.changes >= blocks.most_changes)
    if sunk.any() and is_final(functions, c, y, time, atol):
        ended = sunk
    elif ended.any():
        c.caveat = c.caveat or lost_infection(time, level[ended].max())
    depth = np.where(ended, 0.0, depth + lift)
    # The trend is the mean rate of growth since the last change. It pays only with some way to go.
    trend = np.where(moved, (level - scaling.level) / (time - scaling.since + 1e-300), scaling.trend)
    return y * blocks.spread(np.where(ended, 0.0, np.exp(lift)), np.multiply, 1.0, y.size), Scaling(
        time,
        depth,
        np.where(depth > 50, trend, 0.0),
        np.where(moved, level, scaling.level),
        np.where(moved, time, scaling.since),
        scaling.changes + moved,
    )


def is_final(functions: Functions, c: Constants, y: np.ndarray, time: float, atol: float) -> bool:
    """Whether the rates are constant from now on, and each unknown is at rest or is tiny and falling."""
    begin, end = time + 1e-12 * abs(time), c.horizon
    if functions.activity(begin, end, c)[2]:
        return False
    slope = functions.rhs(begin, y, c)
    resting = np.abs(slope) * (end - begin) <= 1e-4 * np.abs(y)
    noise = np.abs(y) <= c.blocks.spread(1e-6 * c.blocks.sizes(y), np.minimum, atol, y.size)
    return bool((resting | noise | ((np.abs(y) < atol) & (np.sign(y) * slope <= 0))).all())


def lost_infection(time: float, level: float) -> str:
    """The warning for a block that was given up."""
    return (
        f"By t = {time:.6g} an infection has fallen below 1e{math.ceil(level / math.log(10))}. "
        "It is taken as 0, though conditions still change. If it would return, this solution cannot "
        "tell when. Stop sooner, or add a small rate of infection from outside."
    )
