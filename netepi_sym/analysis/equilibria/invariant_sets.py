"""The faces of the state space: sets of states that the process never leaves for others.

Every equilibrium lies inside exactly one face, where no closure is 0/0 and nothing is on the verge
of going negative. So each face is searched on its own, in coordinates that obey the laws.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse import linalg

from netepi_sym import limits
from netepi_sym.analysis.vector_field import MOST_DENSE, Flow
from netepi_sym.numerics.matrices import dense, null_basis
from netepi_sym.rules import Process, neighbours
from netepi_sym.rules.infection import reachable

Face = frozenset[str]
_EMPTY = 1e-200


def groups(process: Process) -> list[Face]:
    """The sets of states among which a node can move. Each keeps its share of the nodes."""
    steps = {
        step
        for rule in process.transitions
        for step in ((rule.source, rule.target), (rule.target, rule.source))
    }
    return list(dict.fromkeys(frozenset(reachable({state}, steps)) for state in process.states))


def closed_sets(states: tuple[str, ...], close: Callable[[Face], Face]) -> list[Face]:
    """Every face, the small ones first. `close` gives the least face that holds some states."""
    found: set[Face] = set()
    waiting = [Face()]
    while waiting:
        face = waiting.pop()
        larger = {close(face | {state}) for state in states if state not in face} - found
        found |= larger
        waiting += larger
        limits.enforce("faces", len(found), "This process has at least {} sets of states that persist alone")
    return sorted(found, key=lambda face: (len(face), sorted(map(states.index, face))))


def is_immune(process: Process, face: Face) -> bool:
    """Whether there is an infection, but no state of a face has it or can catch it."""
    catching = {rule.source for rule in process.transitions if rule.target in process.infected}
    return bool(process.infected) and not face & {*catching, *process.infected}


def face_name(process: Process, face: Iterable[str]) -> str:
    """What an equilibrium is called when these states are present."""
    present = [state for state in process.states if state in face]
    carried = [state for state in process.infected if state in present]
    if not process.infected:
        return "mixed" if len(present) == len(process.states) else f"only {', '.join(present)}"
    if not carried:
        return "disease-free"
    return "endemic" if len(carried) == len(process.infected) else f"endemic in {', '.join(carried)}"


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates x of order 1 for the points y = anchor + basis·x of a face; x = y[free]/unit."""

    anchor: np.ndarray
    basis: Any
    free: np.ndarray
    unit: np.ndarray

    def point(self, x: np.ndarray) -> np.ndarray:
        return self.anchor + self.basis @ x

    def coordinates(self, y: np.ndarray) -> np.ndarray:
        return y[self.free] / self.unit

    def rates(self, flow: Flow, x: np.ndarray) -> np.ndarray:
        """dx/dt."""
        return self.coordinates(flow.rates(self.point(x)))

    def jacobian(self, flow: Flow, y: np.ndarray) -> Any:
        """The derivative of dx/dt by x, at a point y."""
        matrix = flow.jacobian(y)[self.free] @ self.basis
        if sparse.issparse(matrix):
            return sparse.csr_array(sparse.diags_array(1 / self.unit) @ matrix)
        return matrix / self.unit[:, None]


@dataclass(frozen=True, eq=False)
class Invader:
    """A way out of a face into the larger `face`.

    Attributes:
        carriers: the new states that bring all the others with them.
        added: the positions of the unknowns that are 0 in the smaller face only.
        carried: which of those count a carrier.
        seed: their proportions when the new states are placed at random.
    """

    face: Face
    carriers: Face
    added: np.ndarray
    carried: np.ndarray
    seed: np.ndarray


class Faces:
    """The faces of a flow that agree with its conserved totals."""

    def __init__(self, flow: Flow) -> None:
        self.flow, self._states = flow, flow.states
        self._groups = groups(flow.equations.process)
        self._initial = np.full(len(flow.states), 1 / len(flow.states)) if flow.given is None else flow.given
        self._laws = sparse.csr_array(flow.laws())
        self._totals = self._laws @ flow.start(self._initial)
        self._close, self.support = functools.cache(self._least_face), functools.cache(self._nonzero)
        self.centre = functools.cache(self.fractions)
        self.chart, self.invaders = functools.cache(self._chart), functools.cache(self._invaders)
        self.all = [face for face in closed_sets(flow.states, self._close) if self.inside(face) is not None]

    @property
    def whole(self) -> Face:
        """Every state that can occur."""
        return Face().union(*self.all)

    def family(self, face: Face) -> Face:
        """What the faces of one continuum share: their infected states."""
        infected = self.flow.equations.process.infected
        return face.intersection(infected) if infected else face

    def inside(self, face: Face, weights: np.ndarray | None = None) -> np.ndarray | None:
        """A point of a face with states placed in proportion to `weights`, if that obeys the laws."""
        fractions = self.fractions(face, weights)
        if fractions is None:
            return None
        y = self.flow.start(fractions)
        gaps = np.abs(self._laws @ y - self._totals)
        return y if np.all(gaps <= 1e-9 * (abs(self._laws) @ self.flow.scale)) else None

    def fractions(self, face: Face, weights: np.ndarray | None = None) -> np.ndarray | None:
        """Shares for the states of a face that give each group its total, if there are any."""
        present = self._mask(face)
        if weights is None:
            exact = np.array_equal(self._initial > 0, present)
            weights = self._initial if exact and not self._obeys_evenly(present) else present
        return self._by_group(weights * present)

    def drains(self, face: Face) -> bool:
        """Whether nodes leave some state of a face, whatever their neighbours, and cannot come back."""
        process = self.flow.equations.process
        values = {sp.Symbol(name): sp.Float(self.flow.values[name]) for name in process.parameters}
        alone = {neighbours(state): sp.S.Zero for state in self._states}
        rules = [rule for rule in process.transitions if {rule.source, rule.target} <= face]
        steps = {(rule.source, rule.target) for rule in rules}
        return any(
            rule.source not in reachable({rule.target}, steps)
            and rule.rate.is_polynomial(*alone)
            and rule.rate.xreplace(alone | values).is_positive
            for rule in rules
        )

    def _by_group(self, weights: np.ndarray) -> np.ndarray | None:
        fractions = weights.astype(float)
        for members in map(self._mask, self._groups):
            total, own = self._initial[members].sum(), fractions[members].sum()
            if (total > 0) != (own > 0):
                return None
            fractions[members] *= total / (own or 1)
        return fractions

    def _obeys_evenly(self, present: np.ndarray) -> bool:
        face = Face(state for state, there in zip(self._states, present, strict=True) if there)
        return self.inside(face, present) is not None

    def _mask(self, face: Face) -> np.ndarray:
        return np.array([state in face for state in self._states])

    def _even(self, face: Face) -> np.ndarray:
        return self.flow.start(self._mask(face) / len(face))

    def _nonzero(self, face: Face) -> np.ndarray:
        return self._even(face) > _EMPTY

    def _least_face(self, face: Face) -> Face:
        y = self._even(face)
        gains = self.flow.shares(np.where(y > _EMPTY, 0, self.flow.rates(y))) > 1e-14 * self.flow.speed
        larger = face | {state for state, gain in zip(self._states, gains, strict=True) if gain}
        return face if larger == face else self._close(larger)

    def _chart(self, face: Face) -> Chart:
        flow, present = self.flow, np.flatnonzero(self.support(face))
        # An infected count that is found by subtraction loses its accuracy when it is tiny.
        healthy = face - set(flow.equations.process.infected)
        preference = np.where(self.support(healthy), 1.0, 1e-3) if healthy else np.ones(flow.scale.size)
        lift = sparse.csr_array(sparse.diags_array(flow.scale))[:, present]
        # Where no node has a choice of state, there is only one point, whatever laws the family lists.
        fixed = all(len(face & group) <= 1 for group in self._groups)
        laws = sparse.eye_array(present.size) if fixed else self._laws @ lift
        basis, free = null_basis(sparse.csr_array(laws), preference[present])
        spread, free = 2 * np.sqrt(max(free.size, 1)), present[free]
        basis, unit = sparse.csr_array(lift @ basis) * spread, flow.scale[free] * spread
        y = self.inside(face)
        assert y is not None
        return _anchored(y, dense(basis) if y.size <= MOST_DENSE else basis, free, unit, flow.scale)

    def chart_for(self, face: Face, flow: Flow) -> Chart:
        """A face's chart for this flow or one near it, whose laws may differ if it has another n."""
        if not flow.changes_laws:
            return self.chart(face)
        chart, laws, fractions = self.chart(face), dense(flow.laws()), self.centre(face)
        assert fractions is not None
        bound = self.support(face).copy()
        bound[chart.free] = False
        basis = dense(chart.basis).copy()
        basis[bound] = np.linalg.lstsq(laws[:, bound], -laws[:, chart.free] * chart.unit, rcond=None)[0]
        basis[np.abs(basis) < 1e-13 * flow.scale[:, None]] = 0
        return _anchored(flow.start(fractions), basis, chart.free, chart.unit, flow.scale)

    def _invaders(self, face: Face) -> list[Invader]:
        ways: dict[Face, set[str]] = {}
        for state in self._states:
            if state not in face and (larger := self._close(face | {state})) in self.all:
                ways.setdefault(larger, set()).add(state)
        found = []
        for larger, carriers in ways.items():
            added = np.flatnonzero(self.support(larger) & ~self.support(face))
            carried = ~self.support(larger - carriers)[added]
            found.append(Invader(larger, Face(carriers), added, carried, self._even(larger)[added]))
        return found

    def lawful(self, face: Face, change: np.ndarray) -> np.ndarray:
        """A change to the unknowns that are 0 in a face, with the least to the others that the laws need."""
        present = np.flatnonzero(self.support(face))
        laws = self._laws[:, present] @ sparse.diags_array(self.flow.scale[present])
        mended = change.copy()
        offset = linalg.lsqr(laws, -(self._laws @ change), atol=1e-14, btol=1e-14)[0]
        mended[present] += offset * self.flow.scale[present]
        return mended


def _anchored(y: np.ndarray, basis: Any, free: np.ndarray, unit: np.ndarray, scale: np.ndarray) -> Chart:
    anchor = y - basis @ (y[free] / unit)
    return Chart(np.where(np.abs(anchor) > 1e-12 * scale, anchor, 0.0), basis, free, unit)
