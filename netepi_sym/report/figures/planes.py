"""The phase plane of a system that reduces to two unknowns."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp
from scipy import integrate

from netepi_sym.analysis import reduction
from netepi_sym.analysis.vector_field import UndefinedError, limiting
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import needed_unknowns, node_counts, track
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.numerics.runtime.integration import exclusive_integrators
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.typesetting import Typesetter
from netepi_sym.report.figures import canvas
from netepi_sym.solve.solvers.numpy_solver import Solver, translated_errors
from netepi_sym.solve.starts import read_start

_GRID, _ARROW_EVERY, _MOST_STEPS = 121, 6, 3000
_FILLS = {"stable": canvas.INK, "unstable": "white", "neutral": canvas.FAINT, "undetermined": canvas.FAINT}


def planar(equations: Equations, counts: Sequence[object] | None) -> Equations:
    """The equations of two unknowns that need no others, with every count that follows from them."""
    if equations.process.time_dependent:
        raise NotApplicableError(
            "These rates depend on time, so there is no phase plane. Plot a time series."
        )
    if counts is None:
        wanted = list(reduction.for_solving(equations, node_counts(equations)).rates)
    elif isinstance(counts, str) or len(counts) != 2:
        raise InputError(f'counts is {counts!r}. Name two unknowns, as in ("[I]", "[S I]").')
    else:
        wanted = [_unknown(equations, name) for name in counts]
    reduced = reduction.reduce(equations, wanted)
    for pair in itertools.combinations(reduced.rates, 2) if counts is None else [tuple(wanted)]:
        closed = needed_unknowns(reduced, pair) == set(pair) and pair[0] != pair[1]
        if closed and not any(map(reduced.space, pair)):
            return _restricted(reduced, pair)
    raise NotApplicableError(
        f"A phase plane needs two scalar unknowns that depend on no others, and {equations.family} "
        f"reduces to {', '.join(map(str, reduced.rates))}. Try a simpler family, or plot a time series."
    )


def _restricted(equations: Equations, pair: Sequence[sp.Symbol]) -> Equations:
    known = [
        unit
        for unit, count in equations.outputs.items()
        if not equations.space(count) and needed_unknowns(equations, [count]) <= set(pair)
    ]
    rates, starts = ({y: part[y] for y in pair} for part in (equations.rates, equations.starts))
    return replace(track(equations, known), rates=rates, starts=starts)


def _unknown(equations: Equations, name: object) -> sp.Symbol:
    known = {str(unknown): unknown for unknown in equations.rates}
    for spelling in (str(name), f"[{name}]"):
        if spelling in known:
            return known[spelling]
    raise InputError(f"{name} is not an unknown. {choices(name, known)}")


class Plane:
    """The vector field of `planar` equations, on a grid over the values that counts can take."""

    def __init__(
        self,
        equations: Equations,
        network: Network,
        params: Mapping[str, float] | None,
        initial: Mapping[str, float],
    ) -> None:
        self.equations = equations
        solver, start = Solver(equations), read_start(equations.process, initial, network)
        if start.assigned is not None:
            raise InputError('A phase plane starts from fractions, not named nodes. Write {"I": 0.01}.')
        with translated_errors():
            self._module = solver.module
            self._constants = solver.module.Constants(solver.values(network, params, start), start.fractions)
        self.start = np.array(self._constants.start)
        self.x, self.y = self._grid(self._extent(network))
        self.feasible = self._allowed(self.x, self.y)
        self.field = np.reshape(
            [self.rhs(point) for point in zip(self.x.flat, self.y.flat, strict=True)], (_GRID, _GRID, 2)
        )
        self.feasible &= np.isfinite(self.field).all(axis=-1)

    def rhs(self, point: Any) -> Any:
        """Both rates of change; nan where they are undefined, as a root of a negative count is."""
        y = np.asarray(point, dtype=float)
        try:
            return limiting(lambda x: self._module.rhs(0.0, x, self._constants), y, np.ones(2))
        except UndefinedError:
            return np.full(2, np.nan)

    def orbit(self, start: Any) -> np.ndarray:
        """The path from a point, for long enough to cross the plane many times."""
        top = np.array([self.x.max(), self.y.max()])
        speed = np.median(np.hypot(*(self.field[self.feasible] / top).T)) or 1.0
        path = [np.reshape(start, (2, 1))]
        # Near a point where the closure is 0/0 the steps can shrink without end, or overshoot.
        with exclusive_integrators():
            stepper = integrate.LSODA(
                lambda _, y: self.rhs(y), 0.0, start, 200 / speed, rtol=1e-6, atol=1e-9 * top
            )
            while len(path) < _MOST_STEPS and stepper.status == "running" and stepper.step() is None:
                if not self._allowed(*stepper.y[:, None]).all():
                    break
                path.append(stepper.dense_output()(np.linspace(stepper.t_old, stepper.t, 4)[1:]))
        return np.hstack(path)

    def _extent(self, network: Network) -> np.ndarray:
        """Grow a box until it holds every feasible point, and then fit it to them."""
        top = np.full(2, network.quantity("N"))
        for _ in range(40):
            x, y = self._grid(top)
            allowed = self._allowed(x, y)
            used = np.array([x[allowed].max(initial=0), y[allowed].max(initial=0)])
            wanted = np.where(used == top, 2 * top, np.where(used < top / 4, top / 2, top))
            if (wanted == top).all():
                return used
            top = wanted
        raise NotApplicableError(
            "The counts do not bound these two unknowns. Choose two others, or use pairwise."
        )

    @staticmethod
    def _grid(top: np.ndarray) -> Any:
        return np.meshgrid(*(np.linspace(0, end, _GRID) for end in top))

    def _allowed(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            counts = np.array(
                self._module.outputs(np.zeros(x.size), np.array([x.ravel(), y.ravel()]), self._constants)
            )
        return (counts >= -1e-9 * np.abs(counts).max()).all(axis=0).reshape(x.shape)


def phase_plane(plane: Plane, equilibria: Iterable[Any], ax: Any = None) -> Any:
    """Draw the direction field, both nullclines, the orbit from the start, and the equilibria."""
    ax, unknowns = canvas.axes(ax), list(plane.equations.rates)
    names = [canvas.literal(Typesetter(plane.equations, Notation()).formula(y)) for y in unknowns]
    top, entries = np.array([plane.x.max(), plane.y.max()]), {}
    ax.contourf(plane.x, plane.y, plane.feasible, levels=[0.5, 1.5], colors=["#F5F6F7"])
    _draw_arrows(ax, plane, top)
    for position, name in enumerate(names):
        rate, colour = (
            np.ma.masked_where(~plane.feasible, plane.field[..., position]),
            canvas.colour(position),
        )
        # Where a rate is zero along an axis, a contour at exactly zero would be lost in rounding.
        tiny = 1e-9 * np.abs(rate).max()
        if tiny:
            ax.contour(
                plane.x,
                plane.y,
                rate,
                levels=[-tiny, tiny],
                colors=colour,
                linestyles="-",
                linewidths=2.4 - position,
            )
            entries[f"d{name}/dt = 0"] = canvas.key(color=colour)
    (entries["orbit"],) = ax.plot(*plane.orbit(plane.start), color=canvas.INK, linewidth=1.2, label="orbit")
    for point in equilibria:
        style = {
            "marker": "o",
            "linestyle": "none",
            "color": canvas.INK,
            "markerfacecolor": _FILLS[point.stability],
        }
        label = f"{point.stability} equilibrium" + ", one of many" * (not point.isolated)
        (entries[label],) = ax.plot(
            *(point[y] for y in unknowns), **style, label=label, zorder=5, clip_on=False
        )
    ax.set(
        xlabel=names[0],
        ylabel=names[1],
        xlim=np.array([-0.02, 1.02]) * top[0],
        ylim=np.array([-0.02, 1.05]) * top[1],
    )
    canvas.legend(ax, entries)
    return ax


def _draw_arrows(ax: Any, plane: Plane, top: np.ndarray) -> None:
    some = (slice(_ARROW_EVERY // 2, None, _ARROW_EVERY),) * 2
    field = plane.field[some]
    speed = np.hypot(*np.moveaxis(field / top, -1, 0))
    shown = plane.feasible[some] & (speed > 0)
    steps = 0.035 * field[shown] / speed[shown][:, None]
    ax.quiver(
        plane.x[some][shown], plane.y[some][shown], *steps.T,
        angles="xy", scale_units="xy", scale=1, pivot="middle", color=canvas.FAINT, width=0.003,
    )  # fmt: skip
