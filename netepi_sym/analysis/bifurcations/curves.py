"""The curves of transcritical, fold and Hopf points in a plane of two parameters."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from netepi_sym import limits
from netepi_sym.analysis.bifurcations.branches import Explorer
from netepi_sym.analysis.bifurcations.detection import Event
from netepi_sym.analysis.bifurcations.equilibrium_paths import Axis, Path, atlas_over
from netepi_sym.analysis.equilibria.invariant_sets import face_name
from netepi_sym.analysis.equilibria.numeric import assumptions
from netepi_sym.analysis.equilibria.stability import invasion
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Result, Results
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError
from netepi_sym.networks import Network
from netepi_sym.numerics import matrices
from netepi_sym.numerics.continuation import passes, unit
from netepi_sym.solve.tabular import Tabular

# The axis that is held, and where. A curve that crosses none of these lines is a small closed loop.
_CUTS = ((1, 0.5), (0, 0.5), (1, 1e-3), (1, 1 - 1e-3), (0, 1e-3), (0, 1 - 1e-3))


class Curve(Result, Tabular):
    """Bifurcation points of one `kind` on a `branch`: `values` has an array for each parameter."""

    kind: str
    branch: str
    values: Mapping[str, np.ndarray]

    def _columns(self) -> dict[str, np.ndarray]:
        return dict(self.values)

    def finding(self) -> Finding:
        ends = [{sp.Symbol(name): float(x[end]) for name, x in self.values.items()} for end in (0, -1)]
        entries = {"kind": self.kind, "branch": self.branch, "from": ends[0], "to": ends[1]}
        points = {f"values of {name}": values for name, values in self.values.items()}
        return Finding(self.kind, f"{self.kind.capitalize()} curve", "number", entries | points)


class Curves(Results[Curve]):
    """The curves in the box that two `parameters` and their `spans` make."""

    parameters: tuple[str, ...]
    spans: tuple[tuple[float, float], ...]
    key, title = "bifurcation_curves", "Bifurcation curves"

    def _entries(self) -> dict[str, object]:
        ranges = {f"range of {name}": span for name, span in zip(self.parameters, self.spans, strict=True)}
        return {**ranges, "curves found": len(self)}


class _Locus(Path):
    """The equilibria at which the test function of one kind of event is 0 as well."""

    def __init__(self, event: Event, axes: tuple[Axis, ...]) -> None:
        super().__init__(event.path.atlas, event.path.face, axes, event.path.field)
        self.event, self.key = event, (event.kind, event.path.face, event.invader)
        what = "A bifurcation curve needs a full Jacobian with {} rows here"
        limits.enforce("jacobian_rows", self.size, what, "Use a coarser family")

    def _test(self, u: np.ndarray) -> float:
        chart, y = self.state(u)
        if self.event.invader:
            return invasion(chart.field, y, self.event.invader).rate
        matrix = matrices.dense(chart.jacobian(y))
        if self.event.kind == "fold":
            # Unlike an eigenvalue, the least singular value stays smooth where a second eigenvalue reaches 0.
            return float(np.linalg.slogdet(matrix)[0] * np.linalg.norm(matrix, -2))
        values = np.linalg.eigvals(matrix)
        return float(min(values.real[values.imag > 1e-7 * self.field.speed], key=abs))

    def residual(self, u: np.ndarray) -> np.ndarray:
        return np.append(super().residual(u), self._test(u))

    def matrix(self, u: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """Newton's method needs the test's gradient only along the surface of equilibria: two differences."""
        rows = np.hstack([matrices.dense(self.jacobian(u)), self.slopes(u)])
        surface, here = np.linalg.qr(rows.T, "complete")[0][:, -2:], self._test(u)
        gradient = surface @ [(self._test(u + 1e-8 * along) - here) / 1e-8 for along in surface.T]
        return np.vstack([rows, gradient, normal])

    def curve(self, points: list[np.ndarray]) -> Curve:
        """The record of some traced points."""
        positions = np.array(points)[:, self.size :].T
        values = {x.name: np.array([*map(x.value, row)]) for x, row in zip(self.axes, positions, strict=True)}
        return Curve(self.event.kind, face_name(self.atlas.process, self.face), values)


def curves(
    equations: Equations, axes: tuple[Axis, ...], network: Network, params: Params, initial: Params
) -> Curves:
    """Follow each bifurcation that lies on a side or a middle line of the box."""
    if len(axes) != 2:
        raise InputError('Curves need the ranges of two parameters, as in {"tau": (0.1, 20), "b": (0, 1)}.')
    atlas = atlas_over(equations, axes, network, params, initial)
    traced: dict[_Locus, list[np.ndarray]] = {}
    for held, position in _CUTS:
        field = atlas.field.at({axes[held].name: axes[held].value(position)})
        for event in Explorer(atlas, axes[1 - held], field).events:
            if event.kind == "transcritical" and not event.invader:
                continue
            locus = _Locus(event, axes)
            u = np.insert(event.u, locus.size + held, position)
            if not any(other.key == locus.key and passes(points, u) for other, points in traced.items()):
                traced[locus] = locus.through(u, unit(u.size, locus.size + held))
    notes = (
        "Curves are sought on the sides and middle lines of the box, so a small closed one may be missed.",
        "A curve ends at the edge of the box, or where it meets a curve of another kind.",
    )
    found = tuple(locus.curve(points) for locus, points in traced.items())
    names, spans = tuple(axis.name for axis in axes), tuple((axis.low, axis.high) for axis in axes)
    return Curves(found, assumptions(atlas), notes, names, spans)
