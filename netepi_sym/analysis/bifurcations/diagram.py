"""The branches of equilibria over a range of one parameter, and their bifurcations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from netepi_sym.analysis.bifurcations.continuation import NEAR_EDGE, Axis, Path, passes, unit
from netepi_sym.analysis.bifurcations.events import Event, Station, hopf_direction, survey
from netepi_sym.analysis.equilibria.boundary_growth import growth
from netepi_sym.analysis.equilibria.invariant_sets import Face, Faces, face_name
from netepi_sym.analysis.equilibria.numeric import NEGLIGIBLE, assumptions, state_of, unresolved
from netepi_sym.analysis.equilibria.results import Point, Results
from netepi_sym.analysis.equilibria.search import distance, equilibria_by_face, on_continuum
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.vector_field import MOST_DENSE, Flow
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.solve.tabular import Tabular
from netepi_sym.solve.values import number

_SEARCHED = (0.5, 1e-4, 1 - 1e-4, 0.17, 0.83, 0.33, 0.67)


@dataclass(frozen=True, eq=False, repr=False)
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
        given = {"branch": self.branch, "direction": self.direction, "frequency": self.frequency}
        entries: dict[str, object] = {
            "kind": self.kind,
            "at": {sp.Symbol(self.parameter): self.value},
            "state": self.state,
        }
        entries |= {label: value for label, value in given.items() if value is not None}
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

    def _columns(self) -> dict[str, Any]:
        counts = {f"[{state}]": column for state, column in self.counts.items()}
        return {self.parameter: self.values, **counts, "is stable": self.stable}


@dataclass(frozen=True, eq=False, repr=False)
class Diagram(Results[Bifurcation]):
    """The bifurcations by rising value, and the `branches` that they lie on."""

    parameter: str
    span: tuple[float, float]
    branches: tuple[Branch, ...]

    def finding(self) -> Finding:
        entries = {"parameter": sp.Symbol(self.parameter), "range": self.span, "points found": len(self)}
        parts = tuple(item.finding() for item in self)
        return Finding("bifurcations", "Bifurcations", "number", entries, self.assumptions, self.notes, parts)


def read_axes(equations: Equations, spans: Mapping[str, Any]) -> tuple[Axis, ...]:
    """Up to two ranges, by name."""
    if not isinstance(spans, Mapping) or len(spans) > 2:
        raise InputError('Give the ranges of one or two parameters, as in {"tau": (0.1, 20), "b": (0, 1)}.')
    return tuple(_read_axis(equations, name, span) for name, span in spans.items())


def _read_axis(equations: Equations, name: object, span: Any) -> Axis:
    """A parameter, or a number that describes the network, with its range."""
    used = equations.reach(equations.rates.values())
    scalars = [x for x in equations.inputs if x in used and equations.variables[x].space is None]
    known = [
        *map(str, equations.parameters()),
        *(x.name for x in scalars if equations.variables[x].kind != "matrix"),
    ]
    known = [x for x in known if x != "N"]
    if str(name) not in known:
        raise InputError(f"There is no parameter {str(name)!r} to vary. {choices(name, known)}")
    try:
        low, high = (number(f"An end of the range of {name}", end) for end in span)
    except (TypeError, ValueError):
        low = high = 0.0
    if not low < high:
        raise InputError(
            f"The range of {name} is {span!r}. Give two numbers, the lower first, as in (0.1, 20)."
        )
    return Axis(str(name), low, high)


def prepare(
    equations: Equations,
    axes: tuple[Axis, ...],
    network: Network,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None,
) -> Faces:
    """The faces in the middle of the ranges, once the rates are known to be valid at their ends."""
    if equations.step is not None:
        raise NotApplicableError(
            "Bifurcations are followed in continuous time. Leave out the step (a map has the same folds and "
            "transcritical points), or ask for the map's equilibria at chosen values."
        )
    middle = {axis.name: axis.value(0.5) for axis in axes}
    own = {name: middle[name] for name in map(str, equations.parameters()) if name in middle}
    if params is None or isinstance(params, Mapping):
        params = {str(name): value for name, value in (params or {}).items()} | own
    flow = Flow(equations, network, params, initial, {x: v for x, v in middle.items() if x not in own})
    for axis in axes:
        for end in (axis.low, axis.high):
            flow.at({axis.name: end}).check()
    return Faces(flow)


def diagram(
    equations: Equations,
    axes: tuple[Axis, ...],
    network: Network,
    params: Mapping[str, float] | None,
    initial: Mapping[str, Any] | None,
) -> Diagram:
    """The branches and bifurcations along one axis."""
    return Explorer(prepare(equations, axes, network, params, initial), axes[0], {}).diagram()


class Explorer:
    """Follows every branch that a search or a transcritical point leads to."""

    def __init__(self, faces: Faces, axis: Axis, fixed: Mapping[str, float]) -> None:
        self.faces, self.axis = faces, axis
        self.paths = {face: Path(faces, face, (axis,), fixed) for face in faces.all}
        self.traced: list[tuple[Path, list[Station]]] = []
        self.events: list[Event] = []
        self.directions: dict[Event, str | None] = {}
        self._spread: set[Face] = set()
        self._ends: dict[Face, Face] = {}
        self._zero = NEGLIGIBLE * faces.flow.speed
        for position in _SEARCHED[: 7 if faces.flow.typical.size <= MOST_DENSE else 3]:
            flow = faces.flow.at({**fixed, axis.name: axis.value(position)})
            for face, points in equilibria_by_face(faces, flow, effort=0.25).items():
                for y in points:
                    u = self.paths[face].place(y, position)
                    self._follow(self.paths[face], u, unit(u.size, -1))

    def _follow(self, path: Path, u: np.ndarray, along: np.ndarray, *, searched: bool = True) -> None:
        known = [[x.u for x in stations] for other, stations in self.traced if other is path]
        if any(passes(points, u) for points in known) or (searched and self._repeats(path, u)):
            return
        stations, events = survey(path, path.through(u, along))
        self.traced.append((path, stations))
        for event in events:
            if not any(_same(event, other) for other in self.events):
                self.events.append(event)
                self.directions[event] = self._switch(event) if event.invader else hopf_direction(event)

    def _repeats(self, path: Path, u: np.ndarray) -> bool:
        """Whether a point lies on a continuum, other than at the first of its ends to be met."""
        if path.face in self._spread or on_continuum(self.faces, path.face, *path.state(u)):
            self._spread.add(path.face)
            return True
        neutral = [
            x for x in self.faces.invaders(path.face) if abs(growth(*path.state(u), x).rate) < self._zero
        ]
        if not any(on_continuum(self.faces, way.face, *path.state(u)) for way in neutral):
            return False
        return self._ends.setdefault(self.faces.family(path.face), path.face) != path.face

    def _switch(self, event: Event) -> str | None:
        """Follow the branch on which the invader is present, and say on which side that starts."""
        way, (flow, y) = event.invader, event.path.state(event.station.u)
        assert way is not None
        change = np.zeros(y.size)
        change[way.added] = growth(flow, y, way).proportions
        change = self.faces.lawful(event.path.face, change)
        path, position = self.paths[way.face], event.station.u[-1]
        along = path.place(change, 0)
        along /= np.linalg.norm(along)
        marker = np.zeros(y.size)
        marker[way.added[way.carried]] = flow.scale[way.added[way.carried]]
        normal = np.append(self.faces.chart(way.face).basis.T @ (marker / flow.scale**2), 0)
        u = path.correct(
            path.place(y, position) + 10 * NEAR_EDGE * along, normal / np.linalg.norm(normal), 20
        )
        if u is None or abs(u[-1] - position) > 0.05:
            return None
        if 0 <= u[-1] <= 1:
            self._follow(path, u, normal, searched=False)
        beside = event.path.correct(np.append(event.station.u[:-1], u[-1]), unit(event.station.u.size, -1))
        if beside is None or abs(u[-1] - position) < 1e-10:
            return None
        return "forward" if growth(*event.path.state(beside), way).rate > 0 else "backward"

    def diagram(self) -> Diagram:
        """The results as records."""
        events = sorted(self.events, key=lambda event: event.station.u[-1])
        notes = ["None was found on the branches that a search of this range led to."] * (not events)
        if self._spread or self._ends:
            notes.append(
                "A continuum of equilibria is followed only at an end, where the fewest states are present."
            )
        if any(path.broken for path in self.paths.values()):
            notes.append(
                "A branch could not be followed to its end, so points may be missing. Narrow the range."
            )
        return Diagram(
            tuple(map(self._bifurcation, events)),
            assumptions(self.faces.flow),
            (*notes, *unresolved(self.faces.flow)),
            self.axis.name,
            (self.axis.low, self.axis.high),
            tuple(self._branch(*traced) for traced in self.traced),
        )

    def _bifurcation(self, event: Event) -> Bifurcation:
        flow, y = event.path.state(event.station.u)
        direction, notes = self.directions[event], []
        if event.invader:
            carriers = ", ".join(state for state in flow.states if state in event.invader.carriers)
            notes.append(f"A tiny seed of {carriers} grows on one side of this point and fades on the other.")
            notes += ["No branch was found to leave it to either side."] * (direction is None)
        elif event.kind == "transcritical":
            notes.append(
                "Another branch with the same states crosses here; with symmetry it may be a pitchfork."
            )
        value, name = self.axis.value(event.station.u[-1]), face_name(flow.equations.process, event.path.face)
        state = state_of(flow, np.maximum(y, 0))
        return Bifurcation(
            flow.equations,
            state,
            event.kind,
            self.axis.name,
            value,
            name,
            direction,
            event.frequency,
            tuple(notes),
        )

    def _branch(self, path: Path, stations: list[Station]) -> Branch:
        flow = self.faces.flow
        counts = np.array(
            [near.outputs(y)[: len(flow.states)] for near, y in (path.state(x.u) for x in stations)]
        )
        worst = np.array([np.max(x.tests(1), initial=-np.inf) for x in stations])
        return Branch(
            face_name(flow.equations.process, path.face),
            self.axis.name,
            np.array([self.axis.value(x.u[-1]) for x in stations]),
            dict(zip(flow.states, counts.T, strict=True)),
            worst <= 100 * self._zero,
        )


def _same(first: Event, second: Event) -> bool:
    if (first.kind, first.path, first.invader) != (second.kind, second.path, second.invader):
        return False
    (flow, y), (_, other) = (event.path.state(event.station.u) for event in (first, second))
    return abs(first.station.u[-1] - second.station.u[-1]) < 1e-6 and distance(flow, y, other) < 1e-4
