"""The ranges over which parameters vary, and the equilibria of a face as a curve over them."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netepi_sym.analysis.equilibria.charts import Atlas, Chart
from netepi_sym.analysis.equilibria.invariant_sets import Face
from netepi_sym.analysis.vector_field import VectorField
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.numerics import matrices
from netepi_sym.numerics.continuation import ImplicitCurve, unit
from netepi_sym.solve.values import number

Spans = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Axis:
    """A parameter with its range."""

    name: str
    low: float
    high: float

    def value(self, position: float) -> float:
        """The parameter at a position from 0 to 1. The scale is logarithmic where the range spans decades."""
        width = self.high - self.low
        offset = self.low if self.low > 0 else width / 100 if self.low == 0 else 100 * width
        value = self.low + offset * math.expm1(position * math.log1p(width / offset))
        return self.high if position == 1 else value


def read_axes(equations: Equations, spans: Spans) -> tuple[Axis, ...]:
    """Up to two ranges, each of a parameter or of a number that describes the network."""
    if not isinstance(spans, Mapping) or len(spans) > 2:
        raise InputError('Give the ranges of one or two parameters, as in {"tau": (0.1, 20), "b": (0, 1)}.')
    used = equations.reach(equations.rates.values())
    inputs = [x for x in equations.inputs if x in used and equations.variables[x].kind != "matrix"]
    known = [x.name for x in (*equations.parameters(), *inputs) if not equations.space(x) and x.name != "N"]
    return tuple(_read_axis(str(name), span, known) for name, span in spans.items())


def _read_axis(name: str, span: tuple[float, float], known: list[str]) -> Axis:
    if name not in known:
        raise InputError(f"There is no parameter {name!r} to vary. {choices(name, known)}")
    try:
        low, high = (number(f"An end of the range of {name}", end) for end in span)
    except (TypeError, ValueError):
        low = high = 0.0
    if not low < high:
        raise InputError(
            f"The range of {name} is {span!r}. Give two numbers, the lower first, as in (0.1, 20)."
        )
    return Axis(name, low, high)


def atlas_over(
    equations: Equations,
    axes: tuple[Axis, ...],
    network: Network,
    params: Params,
    initial: Params,
) -> Atlas:
    """The faces in the middle of the ranges, once the rates are known to be valid at their ends."""
    if equations.step is not None:
        raise NotApplicableError(
            "Bifurcations are followed in continuous time. Leave out the step (a map has the same folds and "
            "transcritical points), or ask for the map's equilibria at chosen values."
        )
    field = VectorField(equations, network, params, initial, {axis.name: axis.value(0.5) for axis in axes})
    for axis in axes:
        for end in (axis.low, axis.high):
            field.at({axis.name: end}, check=True)
    return Atlas(field)


class Path(ImplicitCurve):
    """The equilibria of a face as points u: its chart's coordinates, and then the position on each axis.

    `field` gives the values of the parameters that do not vary.
    """

    def __init__(self, atlas: Atlas, face: Face, axes: tuple[Axis, ...], field: VectorField) -> None:
        super().__init__(atlas.chart(face).free.size)
        self.atlas, self.face, self.axes, self.field = atlas, face, axes, field
        self._chart = functools.lru_cache(maxsize=8)(self._chart_at)

    def _chart_at(self, *positions: float) -> Chart:
        values = {axis.name: axis.value(x) for axis, x in zip(self.axes, positions, strict=True)}
        return self.atlas.chart(self.face, self.field.at(values))

    def state(self, u: np.ndarray) -> tuple[Chart, np.ndarray]:
        """The chart at a point's parameters, and the point's unknowns."""
        chart = self._chart(*u[self.size :])
        return chart, chart.point(u[: self.size])

    def place(self, y: np.ndarray, position: float) -> np.ndarray:
        """The point with some unknowns, at a position on the one axis."""
        return np.append(self._chart(position).coordinates(y), position)

    def jacobian(self, u: np.ndarray) -> matrices.Matrix:
        """The Jacobian within the face."""
        return Chart.jacobian(*self.state(u))

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """The derivatives of the rates along the axes, as columns, by differences that stay in range."""
        base = Chart.rates(*self.state(u))
        nudges = [(1e-7 if u[i] < 0.5 else -1e-7) * unit(u.size, i) for i in range(self.size, u.size)]
        return np.array([(Chart.rates(*self.state(u + x)) - base) / x.sum() for x in nudges]).T

    def residual(self, u: np.ndarray) -> np.ndarray:
        return Chart.rates(*self.state(u))

    def matrix(self, u: np.ndarray, normal: np.ndarray) -> matrices.Matrix:
        return matrices.bordered(self.jacobian(u), self.slopes(u), normal[None])

    def margins(self, u: np.ndarray) -> np.ndarray:
        """The share of each state of the face. Where one vanishes, the path meets a smaller face."""
        return Chart.shares(*self.state(u))

    def is_feasible(self, u: np.ndarray) -> bool:
        return Chart.is_feasible(*self.state(u))
