"""An orbit beside the critical manifold of a fast-slow system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.analysis.dynamics.manifolds import Manifold
from netepi_sym.analysis.dynamics.time_scales import FastSlow
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.printing.notation import Notation
from netepi_sym.printing.typesetting import Typesetter
from netepi_sym.report.figures import canvas
from netepi_sym.solve.values import evaluator

_GRID = 70
_COLOURS = {
    "attracting": canvas.COLOURS[0],
    "repelling": canvas.COLOURS[1],
    "stability unknown": canvas.FAINT,
}


def drawable(split: FastSlow[Any]) -> list[Manifold]:
    """The first part of the critical manifold that has scalar coordinates, and those that share them."""
    scalar = [x for x in split.manifolds if not any(map(x.record.space, x.coordinates))]
    if not scalar:
        why = " ".join(split.notes) or "Its coordinates are arrays. Use mean-field or pairwise."
        raise NotApplicableError(f"The critical manifold cannot be drawn. {why}")
    return [part for part in scalar if part.coordinates == scalar[0].coordinates]


def fast_count(manifold: Manifold, name: object) -> sp.Symbol:
    """The count to draw upwards: by default the first node count that the fast flow settles."""
    fast = {str(x): x for x in (*manifold.equations, *manifold.state) if not manifold.record.space(x)}
    fast = {text: x for text, x in fast.items() if x not in manifold.coordinates}
    for spelling in list(fast)[:1] if name is None else (str(name), f"[{name}]"):
        if spelling in fast:
            return fast[spelling]
    raise InputError(f"{name} is not a fast count. {choices(name, fast)}")


def units(equations: Equations, symbols: Sequence[sp.Symbol]) -> tuple[Unit, ...]:
    """What some symbols count. A solution reports nothing else."""
    labels = [equations.variables[symbol].label for symbol in symbols]
    counts = tuple(label for label in labels if isinstance(label, Unit))
    if len(counts) < len(labels):
        raise NotApplicableError(
            f"The figure needs counts, and {', '.join(map(str, symbols))} are not all counts. Use pairwise."
        )
    return counts


def draw(
    parts: Sequence[Manifold],
    fast: sp.Symbol,
    orbit: Mapping[sp.Symbol, Any],
    values: Mapping[str, Any],
    ax: Any,
) -> Any:
    """The manifold is a curve or a surface if the axes have room for it, and else the orbit's shadow on it.

    `orbit` has each slow coordinate and the `fast` count over time; `values` the constants by name.
    """
    slow = parts[0].coordinates
    across = slow[: 2 if ax.name == "3d" else 1]
    if ax.name == "3d" and len(slow) < 2:
        raise InputError("This critical manifold is a curve. Give plain axes, not 3D ones.")
    points = [orbit[x] for x in slow]
    if across == slow:
        points = list(
            np.meshgrid(*(_around(path, _GRID if len(slow) > 1 else 10 * _GRID) for path in points))
        )
    entries = {}
    for part in parts:
        for label, heights in _sheets(part, fast, points, values).items():
            style = {"color": _COLOURS[label], "linewidth": 4, "alpha": 0.5}
            entries[f"critical manifold, {label}"] = canvas.key(**style)
            if heights.ndim == 2:
                ax.plot_surface(
                    *points, heights, **style | {"linewidth": 0}, shade=False, rcount=_GRID, ccount=_GRID
                )
            else:
                ax.plot(*points[: len(across)], heights, **style, label=label)
    shown, write = (*across, fast), Typesetter(parts[0].record, Notation()).formula
    (entries["orbit"],) = ax.plot(
        *(orbit[x] for x in shown), color=canvas.INK, linewidth=1, label="orbit", zorder=10
    )
    ax.set(**{f"{axis}label": canvas.literal(write(x)) for axis, x in zip("xyz", shown, strict=False)})
    if ax.name == "3d":
        ax.locator_params(nbins=4)
    canvas.legend(ax, entries)
    return ax


def _sheets(
    manifold: Manifold, fast: sp.Symbol, points: Sequence[np.ndarray], constants: Mapping[str, Any]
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
