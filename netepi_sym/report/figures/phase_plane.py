"""The phase plane of a system that reduces to two unknowns."""

import contextlib
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from netepi_sym import compiler
from netepi_sym.analysis import reduction
from netepi_sym.analysis.vector_field import UndefinedError, limiting
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import needed_unknowns, track
from netepi_sym.errors import InputError, NotApplicableError
from netepi_sym.networks import Network
from netepi_sym.numerics.runtime.integration import Functions, advance_small, trajectory
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.typesetting import Typesetter
from netepi_sym.report.figures import canvas
from netepi_sym.solve.examples import example_start
from netepi_sym.solve.solvers.base import translated_errors
from netepi_sym.solve.solvers.numpy_solver import Solver
from netepi_sym.solve.starts import read_start

_GRID, _ARROW_EVERY, _ORBIT_POINTS = 121, 6, 20_000
"""The grid's points along each axis, those from one arrow to the next, and the points of the orbit."""
_FILLS = {"stable": canvas.INK, "unstable": "white", "neutral": canvas.FAINT, "undetermined": canvas.FAINT}


def _planar(equations: Equations, counts: Sequence[object] | None) -> Equations:
    """The equations of two unknowns that need no others, with every count that follows from them."""
    if equations.process.time_dependent:
        raise NotApplicableError("The rates depend on time, so there is no phase plane. Plot a time series.")
    if counts is None:
        wanted = list(compiler.for_solving(equations).rates)
    elif isinstance(counts, str) or len(counts) != 2:
        raise InputError(f'counts is {counts!r}. Name two unknowns, as in ("[I]", "[S I]").')
    else:
        wanted = reduction.named_unknowns(equations, counts, "draw")
    reduced = reduction.reduce(equations, wanted)
    for pair in itertools.combinations(reduced.rates if counts is None else wanted, 2):
        if needed_unknowns(reduced, pair) == set(pair) and not any(map(reduced.space, pair)):
            scalars = {unit: count for unit, count in reduced.outputs.items() if not reduced.space(count)}
            known = [unit for unit in scalars if needed_unknowns(reduced, [scalars[unit]]) <= set(pair)]
            rates, starts = ({y: part[y] for y in pair} for part in (reduced.rates, reduced.starts))
            return replace(track(reduced, known), rates=rates, starts=starts)
    raise NotApplicableError(
        f"A phase plane needs two scalar unknowns that depend on no others, and {equations.family} "
        f"reduces to {', '.join(map(str, reduced.rates))}. Try a simpler family, or plot a time series."
    )


class Plane:
    """The vector field of two unknowns, on a grid over the values that they can take.

    Attributes:
        initial: the fractions from which the orbit starts. They also fix any conserved totals.
        top: the largest value of each unknown.
        grid, field: the points and the rates of change there, by unknown, row and column.
        feasible: the points at which no count is negative and the field is defined.
    """

    def __init__(
        self,
        equations: Equations,
        counts: Sequence[object] | None,
        network: Network,
        params: Params,
        initial: Mapping[str, float] | None,
    ) -> None:
        self.equations = _planar(equations, counts)
        self.initial = example_start(equations.process, network.quantity("N")) if initial is None else initial
        solver, start = Solver(self.equations), read_start(equations.process, self.initial, network)
        if start.assigned is not None:
            raise InputError('A phase plane starts from fractions, not named nodes. Write {"I": 0.01}.')
        self._module = solver.module
        with translated_errors():
            self._constants = solver.module.Constants(solver.values(network, params, start), start.fractions)
        self.top = self._extent(network.quantity("N"))
        self.grid = _grid(self.top)
        self.field = np.apply_along_axis(self._rates, 0, self.grid)
        self.feasible = self._allowed(self.grid) & np.isfinite(self.field).all(axis=0)

    def orbit(self) -> np.ndarray:
        """The path from the start, for long enough to cross the plane 200 times at the median speed.

        If the solution ends before that, as at a pole of the closure, a shorter part of it is given.
        """
        speed = np.median(np.hypot(*(self.field[:, self.feasible] / self.top[:, None]))) or 1.0
        # The points are closest at the start, where the orbit is usually fastest.
        times = 200 / speed * np.linspace(0, 1, _ORBIT_POINTS) ** 2
        functions = Functions(self._module.rhs, self._module.jacobian, lambda t, y, c: list(y))
        for halvings in range(20):
            with contextlib.suppress(ArithmeticError, ValueError):
                path = trajectory(advance_small, functions, self._constants, times / 2**halvings, 1e-8, None)
                return np.compress(np.logical_and.accumulate(self._allowed(np.array(path))), path, axis=1)
        return self._constants.start[:, None]

    def _rates(self, point: np.ndarray) -> np.ndarray:
        """Both rates of change; nan where they are undefined, as a root of a negative count is."""
        try:
            return limiting(lambda y: self._module.rhs(0.0, y, self._constants), point, np.ones(2))
        except UndefinedError:
            return np.full(2, np.nan)

    def _extent(self, size: float) -> np.ndarray:
        """Grow a box until it holds every feasible point, and then fit it to them."""
        top = np.full(2, size)
        for _ in range(40):
            grid = _grid(top)
            used = grid[:, self._allowed(grid)].max(axis=1, initial=0)
            wanted = np.where(used == top, 2 * top, np.where(used < top / 4, top / 2, top))
            if (wanted == top).all():
                return used
            top = wanted
        raise NotApplicableError(
            "The counts do not bound these unknowns. Choose two others, or use pairwise."
        )

    def _allowed(self, points: np.ndarray) -> np.ndarray:
        """The points at which no count is negative by more than rounding."""
        flat = points.reshape(2, -1)
        with np.errstate(all="ignore"):
            counts = np.array(self._module.outputs(np.zeros(flat.shape[1]), flat, self._constants))
        return (counts >= -1e-9 * np.abs(counts).max()).all(axis=0).reshape(points.shape[1:])


def _grid(top: np.ndarray) -> np.ndarray:
    return np.array(np.meshgrid(*(np.linspace(0, end, _GRID) for end in top)))


def draw_plane(plane: Plane, equilibria: Iterable, ax: "canvas.Axes | None") -> "canvas.Axes":
    """Draw the direction field, both nullclines, the orbit from the start, and the equilibria."""
    ax, unknowns, entries = canvas.axes(ax), list(plane.equations.rates), {}
    names = [canvas.literal(Typesetter(plane.equations, Notation()).formula(y)) for y in unknowns]
    ax.contourf(*plane.grid, plane.feasible, levels=[0.5, 1.5], colors=["#F5F6F7"])
    _draw_arrows(ax, plane)
    for name, field, colour, width in zip(names, plane.field, canvas.COLOURS, (2.4, 1.4), strict=False):
        rate = np.ma.masked_where(~plane.feasible, field)
        # Where a rate is zero along an axis, a contour at exactly zero would be lost in rounding.
        if tiny := 1e-9 * np.abs(rate).max():
            ax.contour(*plane.grid, rate, [-tiny, tiny], colors=colour, linestyles="-", linewidths=width)
            entries[f"d{name}/dt = 0"] = canvas.key(color=colour)
    (entries["orbit"],) = ax.plot(*plane.orbit(), color=canvas.INK, linewidth=1.2, label="orbit")
    for point in equilibria:
        label = f"{point.stability} equilibrium" + ", one of many" * (not point.isolated)
        (dot,) = ax.plot(*(point[y] for y in unknowns), "o", color=canvas.INK, label=label, zorder=5)
        dot.set(markerfacecolor=_FILLS[point.stability], clip_on=False)
        entries[label] = dot
    ax.set(xlabel=names[0], xlim=np.array([-0.02, 1.02]) * plane.top[0])
    ax.set(ylabel=names[1], ylim=np.array([-0.02, 1.05]) * plane.top[1])
    canvas.legend(ax, entries)
    return ax


def _draw_arrows(ax: "canvas.Axes", plane: Plane) -> None:
    """Arrows of one length on the page, at every few points of the grid."""
    some = slice(_ARROW_EVERY // 2, None, _ARROW_EVERY)
    points, field = (x[:, some, some][:, plane.feasible[some, some]] for x in (plane.grid, plane.field))
    speed = np.hypot(*(field / plane.top[:, None]))
    arrows = *points[:, speed > 0], *(0.035 * field[:, speed > 0] / speed[speed > 0])
    ax.quiver(
        *arrows, angles="xy", scale_units="xy", scale=1, pivot="middle", color=canvas.FAINT, width=0.003
    )
