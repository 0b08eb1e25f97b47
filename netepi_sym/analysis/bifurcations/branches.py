"""The branches of equilibria over a range of one parameter, and their bifurcations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.linalg import norm
from scipy import sparse

from netepi_sym.analysis.bifurcations.detection import Event, Station, hopf_direction, survey
from netepi_sym.analysis.bifurcations.equilibrium_paths import Axis, Path, atlas_over
from netepi_sym.analysis.equilibria.charts import Atlas
from netepi_sym.analysis.equilibria.invariant_sets import Face, face_name
from netepi_sym.analysis.equilibria.numeric import assumptions, unresolved
from netepi_sym.analysis.equilibria.root_finding import equilibria_by_face, on_continuum
from netepi_sym.analysis.equilibria.stability import NEGLIGIBLE, invasion
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Point, Results
from netepi_sym.analysis.vector_field import MOST_DENSE, VectorField
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations
from netepi_sym.networks import Network
from netepi_sym.numerics.continuation import NEAR_EDGE, passes, unit
from netepi_sym.solve.tabular import Tabular

_SEARCHED = (0.5, 1e-4, 1 - 1e-4, 0.17, 0.83, 0.33, 0.67)
"""The positions in a range at which equilibria are sought. A large system gets only the first three."""


class Bifurcation(Point):
    """A bifurcation in numbers.

    Attributes:
        kind: "transcritical", "fold" or "hopf".
        branch: the name of the equilibrium on which it lies.
        direction: "forward" or "backward" for a transcritical point, "supercritical" or
            "subcritical" for a Hopf point; None where it is degenerate.
        frequency: at a Hopf point, the angular frequency of the cycle.
    """

    kind: str
    parameter: str
    value: float
    branch: str
    direction: str | None
    frequency: float | None
    notes: tuple[str, ...]

    def finding(self) -> Finding:
        given = {"kind": self.kind, "at": {sp.Symbol(self.parameter): self.value}, "state": self.state}
        more = {"branch": self.branch, "direction": self.direction, "frequency": self.frequency}
        entries = {**given, **{label: value for label, value in more.items() if value is not None}}
        title = f"{self.kind.capitalize()} point"
        return Finding(self.kind, title, "number", entries, notes=self.notes, equations=self.record)


@dataclass(frozen=True, eq=False)
class Branch(Tabular):
    """Equilibria in order along a curve, which may turn back.

    Attributes:
        values: the parameter at each point.
        counts: by state, the expected number of nodes at each point.
        stable: where no disturbance grows.
    """

    name: str
    parameter: str
    values: np.ndarray
    counts: Mapping[str, np.ndarray]
    stable: np.ndarray

    def _columns(self) -> dict[str, np.ndarray]:
        counts = {f"[{state}]": column for state, column in self.counts.items()}
        return {self.parameter: self.values, **counts, "is stable": self.stable}


class Diagram(Results[Bifurcation]):
    """The bifurcations by rising value, and the `branches` that they lie on."""

    parameter: str
    span: tuple[float, float]
    branches: tuple[Branch, ...]
    key, title = "bifurcations", "Bifurcations"

    def _entries(self) -> dict[str, object]:
        return {"parameter": sp.Symbol(self.parameter), "range": self.span, "points found": len(self)}


def diagram(
    equations: Equations, axes: tuple[Axis, ...], network: Network, params: Params, initial: Params
) -> Diagram:
    """The branches and bifurcations along one axis."""
    atlas = atlas_over(equations, axes, network, params, initial)
    (axis,), explorer = axes, Explorer(atlas, axes[0], atlas.field)
    points = sorted(map(_bifurcation, explorer.events), key=lambda x: x.value)
    notes = ["None was found on the branches that a search of this range led to."] * (not points)
    if explorer.continua or explorer.ends:
        notes.append(
            "A continuum of equilibria is followed only at an end, where the fewest states are present."
        )
    if any(path.broken for path in explorer.paths.values()):
        notes.append("A branch could not be followed to its end, so points may be missing. Narrow the range.")
    branches, remarks = tuple(_branch(*x) for x in explorer.traced), (*notes, *unresolved(atlas.field))
    return Diagram(tuple(points), assumptions(atlas), remarks, axis.name, (axis.low, axis.high), branches)


class Explorer:
    """Follows every branch that a search or a transcritical point leads to.

    Attributes:
        traced: each branch, as its path and its stations.
        events: the bifurcations on them.
        continua: the faces that hold a continuum of equilibria, which is not followed.
        ends: for each family of faces, the one end of its continuum that is followed.
    """

    def __init__(self, atlas: Atlas, axis: Axis, field: VectorField) -> None:
        self.atlas, self.paths = atlas, {face: Path(atlas, face, (axis,), field) for face in atlas.faces}
        self.traced: list[tuple[Path, list[Station]]] = []
        self.events: list[Event] = []
        self.continua: set[Face] = set()
        self.ends: dict[Face, Face] = {}
        for position in _SEARCHED[: None if field.typical.size <= MOST_DENSE else 3]:
            there = field.at({axis.name: axis.value(position)})
            for face, y in equilibria_by_face(atlas, there, effort=0.25):
                u = self.paths[face].place(y, position)
                self._follow(self.paths[face], u, unit(u.size, -1))

    def _follow(self, path: Path, u: np.ndarray, along: np.ndarray, *, searched: bool = True) -> None:
        known = [[x.u for x in stations] for other, stations in self.traced if other is path]
        if any(passes(points, u) for points in known) or (searched and self._on_continuum(path, u)):
            return
        stations, events = survey(path, path.through(u, along))
        self.traced.append((path, stations))
        for event in events:
            if not any(map(event.repeats, self.events)):
                self.events.append(event)
                event.direction = hopf_direction(event) if event.frequency else self._switch(event)

    def _on_continuum(self, path: Path, u: np.ndarray) -> bool:
        """Whether a point lies on a continuum, other than at the first of its ends to be met."""
        atlas, (chart, y) = self.atlas, path.state(u)
        if path.face in self.continua or on_continuum(atlas, chart, y):
            self.continua.add(path.face)
            return True
        zero = NEGLIGIBLE * path.field.speed
        neutral = [x for x in atlas.invaders(path.face) if abs(invasion(chart.field, y, x).rate) < zero]
        if not any(on_continuum(atlas, atlas.chart(x.face, chart.field), y) for x in neutral):
            return False
        return self.ends.setdefault(atlas.family(path.face), path.face) != path.face

    def _switch(self, event: Event) -> str | None:
        """Follow the branch on which an invader is present, and say on which side that starts."""
        if (invader := event.invader) is None:
            return None
        (chart, y), path, position = event.path.state(event.u), self.paths[invader.face], event.u[-1]
        # The new branch leaves along the invader's mode. Its first point has a set number of carriers.
        start, scale = path.place(y, position), chart.field.scale[invader.added]
        basis = sparse.diags_array(1 / scale) @ path.state(start)[0].basis[invader.added]
        mode = invasion(chart.field, y, invader).proportions / scale
        along = np.append(sparse.linalg.lsqr(basis, mode, atol=1e-14, btol=1e-14)[0], 0)
        normal = np.append(basis.T @ invader.carried, 0)
        u = path.correct(start + 10 * NEAR_EDGE * along / norm(along), normal / norm(normal), 20)
        if u is None or abs(u[-1] - position) > 0.05:
            return None
        if 0 <= u[-1] <= 1:
            self._follow(path, u, normal, searched=False)
        # The bifurcation is forward if the new branch lies on the side where the invader grows.
        side = "forward" if (u[-1] > position) == event.rising else "backward"
        return None if abs(u[-1] - position) < 1e-10 else side


def _bifurcation(event: Event) -> Bifurcation:
    (chart, y), (axis,), notes = event.path.state(event.u), event.path.axes, []
    if event.invader:
        carriers = ", ".join(state for state in chart.field.states if state in event.invader.carriers)
        notes.append(f"A tiny seed of {carriers} grows on one side of this point and fades on the other.")
        notes += ["No branch was found to leave it to either side."] * (event.direction is None)
    elif event.kind == "transcritical":
        notes.append("Another branch with the same states crosses here; with symmetry it may be a pitchfork.")
    record, state = chart.field.equations, chart.field.counts(np.maximum(y, 0))
    place = (axis.name, axis.value(event.u[-1]), face_name(record.process, chart.face))
    return Bifurcation(record, state, event.kind, *place, event.direction, event.frequency, tuple(notes))


def _branch(path: Path, stations: list[Station]) -> Branch:
    (axis,), process = path.axes, path.atlas.process
    outputs = np.array([chart.field.outputs(y) for chart, y in (path.state(x.u) for x in stations)])
    values = np.array([axis.value(x.u[-1]) for x in stations])
    counts = dict(zip(process.states, outputs.T, strict=False))
    stable = np.array([np.all(x.tests(1) <= 100 * NEGLIGIBLE * path.field.speed) for x in stations])
    return Branch(face_name(process, path.face), axis.name, values, counts, stable)
