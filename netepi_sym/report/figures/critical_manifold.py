"""An orbit beside the critical manifold of a fast-slow system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym import compiler
from netepi_sym.analysis.dynamics.critical_manifolds import Manifold
from netepi_sym.analysis.dynamics.time_scales import FastSlow
from netepi_sym.arguments import Problem
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.typesetting import Typesetter
from netepi_sym.report.figures import canvas
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.solve.values import Binder

_GRID = 70
# The time that an orbit spends beside a repelling sheet depends on how close it came, however close.
_TINY = 1e-200
_COLOURS = {"attracting": canvas.colour(0), "repelling": canvas.colour(1), "stability unknown": canvas.FAINT}


def draw_orbit(
    equations: Equations,
    split: FastSlow,
    problem: Problem,
    count: object,
    atol: float | None,
    ax: "canvas.Axes | None",
) -> "canvas.Axes":
    """Solve a problem, and draw one fast count against the slow ones, with the manifold beside it.

    The parts of the manifold that are drawn are those that share the first scalar coordinates found.
    """
    scalar = [x for x in split.manifolds if not any(map(x.record.space, x.coordinates))]
    if not scalar:
        why = " ".join(split.notes) or "Its coordinates are arrays. Use mean-field or pairwise."
        raise NotApplicableError(f"The critical manifold cannot be drawn. {why}")
    slow, fast = scalar[0].coordinates, _fast_count(scalar[0], count)
    units = _units(scalar[0].record, (*slow, fast))
    run = compiler.compile_model(equations).solve(**problem, atol=_TINY if atol is None else atol)
    orbit = dict(zip((*slow, fast), run._series(units), strict=True))
    values, size = Binder(equations).values(run._network, problem["params"]), run._network.quantity("N")
    values |= {symbol.name: run[state][0] / size for state, symbol in equations.fractions.items()}
    ax = canvas.axes(ax, projection="3d" if len(slow) > 1 else None)
    return _draw([part for part in scalar if part.coordinates == slow], fast, orbit, values, ax)


def _fast_count(manifold: Manifold, name: object) -> sp.Symbol:
    """The count to draw upwards: by default the first node count that the fast flow settles."""
    fast = {str(x): x for x in (*manifold.equations, *manifold.state) if not manifold.record.space(x)}
    fast = {text: x for text, x in fast.items() if x not in manifold.coordinates}
    for spelling in list(fast)[:1] if name is None else (str(name), f"[{name}]"):
        if spelling in fast:
            return fast[spelling]
    raise InputError(f"{name} is not a fast count. {choices(name, fast)}")


def _units(equations: Equations, symbols: Sequence[sp.Symbol]) -> tuple[Unit, ...]:
    """What some symbols count. A solution reports nothing else."""
    counts = tuple(label for x in symbols if isinstance(label := equations.variables[x].label, Unit))
    if len(counts) < len(symbols):
        names = ", ".join(map(str, symbols))
        raise NotApplicableError(f"The figure needs counts, and {names} are not all counts. Use pairwise.")
    return counts


def _draw(
    parts: Sequence[Manifold],
    fast: sp.Symbol,
    orbit: Mapping[sp.Symbol, np.ndarray],
    values: Mapping[str, object],
    ax: Any,
) -> "canvas.Axes":
    """The manifold is a curve or a surface if the axes have room for it, and else the orbit's shadow on it.

    `orbit` has each slow coordinate and the `fast` count over time, and `values` the constants by name.
    The axes are plain or 3D.
    """
    slow = parts[0].coordinates
    across = slow[: 2 if ax.name == "3d" else 1]
    if ax.name == "3d" and len(slow) < 2:
        raise InputError("This critical manifold is a curve. Give plain axes, not 3D ones.")
    points, size = [orbit[x] for x in slow], _GRID if len(slow) > 1 else 10 * _GRID
    if across == slow:
        points = list(np.meshgrid(*(_around(path, size) for path in points)))
    entries = {}
    for part in parts:
        for label, heights in _sheets(part, fast, points, values).items():
            style = {"color": _COLOURS[label], "alpha": 0.5}
            entries[f"critical manifold, {label}"] = canvas.key(**style, linewidth=4)
            if heights.ndim == 2:
                ax.plot_surface(*points, heights, **style, linewidth=0, shade=False, rcount=size, ccount=size)
            else:
                ax.plot(*points[: len(across)], heights, **style, linewidth=4, label=label)
    shown, write = (*across, fast), Typesetter(parts[0].record, Notation()).formula
    (entries["orbit"],) = ax.plot(*map(orbit.get, shown), color=canvas.INK, lw=1, label="orbit", zorder=10)
    ax.set(**{f"{axis}label": canvas.literal(write(x)) for axis, x in zip("xyz", shown, strict=False)})
    if ax.name == "3d":
        ax.locator_params(nbins=4)
    canvas.legend(ax, entries)
    return ax


def _sheets(
    manifold: Manifold, fast: sp.Symbol, points: Sequence[np.ndarray], constants: Mapping[str, object]
) -> dict[str, np.ndarray]:
    """By stability, the fast count over the points; NaN elsewhere, and where some count is negative."""
    values = {**constants, **dict(zip(map(str, manifold.coordinates), points, strict=True))}

    def at(expr: sp.Basic) -> np.ndarray:
        return np.broadcast_to(evaluator(sp.S(expr))(values), points[0].shape)

    with np.errstate(all="ignore"):
        counts = [at(count) for symbol, count in manifold.state.items() if not manifold.record.space(symbol)]
        feasible = np.all([count >= -1e-9 * np.nanmax(points) for count in counts], axis=0)
        attracts = np.all([feasible, *map(at, manifold.attracting)], axis=0)
        height = at(manifold.state[fast])
    regions = {"attracting": attracts, "repelling": feasible & ~attracts}
    regions = regions if manifold.spectrum else {"stability unknown": feasible}
    return {label: np.where(where, height, np.nan) for label, where in regions.items() if where.any()}


def _around(path: np.ndarray, points: int) -> np.ndarray:
    margin = 0.1 * (np.ptp(path) or abs(path[0]) or 1)
    return np.linspace(path.min() - margin, path.max() + margin, points)
