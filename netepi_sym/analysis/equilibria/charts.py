"""The faces of a vector field, each with coordinates in which the conservation laws always hold."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import sparse

from netepi_sym.analysis.equilibria.invariant_sets import Face, FaceLattice
from netepi_sym.analysis.vector_field import MOST_DENSE, VectorField
from netepi_sym.numerics.matrices import Matrix, dense, null_basis

_EMPTY = 1e-200
"""Generated code may leave this much in a count that is 0."""


@dataclass(frozen=True, eq=False)
class Chart:
    """A vector field on one face, in coordinates x of order 1: y = anchor + basis·x, and x = y[free]/unit."""

    field: VectorField
    face: Face
    anchor: np.ndarray
    basis: Matrix
    free: np.ndarray
    unit: np.ndarray

    def through(self, y: np.ndarray) -> "Chart":
        """The chart moved to the totals of a point. Rounding is cleared, so that tiny counts stay exact."""
        anchor = y - self.basis @ self.coordinates(y)
        return replace(self, anchor=np.where(np.abs(anchor) > 1e-12 * self.field.scale, anchor, 0.0))

    def point(self, x: np.ndarray) -> np.ndarray:
        """The unknowns y at some coordinates."""
        return self.anchor + self.basis @ x

    def coordinates(self, y: np.ndarray) -> np.ndarray:
        """The coordinates x of a point."""
        return y[self.free] / self.unit

    def rates(self, y: np.ndarray) -> np.ndarray:
        """dx/dt at a point."""
        return self.coordinates(self.field.rates(y))

    def jacobian(self, y: np.ndarray) -> Matrix:
        """The derivative of dx/dt by x, at a point."""
        matrix = self.field.jacobian(y)[self.free] @ self.basis
        if sparse.issparse(matrix):
            return sparse.csr_array(sparse.diags_array(1 / self.unit) @ matrix)
        return matrix / self.unit[:, None]

    def shares(self, y: np.ndarray) -> np.ndarray:
        """The fraction of nodes in each state of the face."""
        return self.field.shares(y)[[state in self.face for state in self.field.states]]

    def is_feasible(self, y: np.ndarray) -> bool:
        """Whether no count is negative, beyond rounding."""
        return bool(np.all(y >= -1e-9 * self.field.scale))

    def distance(self, first: np.ndarray, second: np.ndarray) -> float:
        """The largest relative difference between two points."""
        return float(np.abs((first - second) / self.field.scale).max())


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


class Atlas(FaceLattice):
    """The faces of a vector field that agree with its conserved totals, and their charts."""

    def __init__(self, field: VectorField) -> None:
        process = field.equations.process
        values = {sp.Symbol(name): sp.Float(field.values[name]) for name in process.parameters}
        super().__init__(process, values)
        self.field, self._laws = field, field.laws()
        self._totals = self._laws @ field.start(field.fractions)
        self._central, self.invaders = functools.cache(self._central_shares), functools.cache(self._invaders)
        self._own_chart = functools.cache(self._chart)
        self._even = functools.cache(lambda face: field.start(self._mask(face) / len(face)))
        self.whole = Face().union(*self.faces)

    def _fed(self, face: Face) -> set[str]:
        """Read from the equations, since a rule may need more neighbours than any node here has."""
        gains = self.field.shares(np.where(self.support(face), 0, self.field.rates(self._even(face))))
        return set(itertools.compress(self.field.states, gains > 1e-14 * self.field.speed))

    def _admits(self, face: Face) -> bool:
        return self._central(face) is not None

    def _mask(self, face: Face) -> np.ndarray:
        return np.array([state in face for state in self.field.states])

    def support(self, face: Face) -> np.ndarray:
        """Which unknowns are positive inside a face."""
        return self._even(face) > _EMPTY

    def family(self, face: Face) -> Face:
        """What the faces of one continuum of equilibria share: their infected states."""
        return face & self.infected if self.infected else face

    def fractions(self, face: Face, weights: np.ndarray) -> np.ndarray | None:
        """Shares for a face's states, in proportion to `weights` in each group, if the laws allow."""
        fractions = weights * self._mask(face)
        for members in map(self._mask, self.groups):
            total, own = self.field.fractions[members].sum(), fractions[members].sum()
            if (total > 0) != (own > 0):
                return None
            fractions[members] *= total / (own or 1)
        gaps = np.abs(self._laws @ self.field.start(fractions) - self._totals)
        return fractions if np.all(gaps <= 1e-9 * (abs(self._laws) @ self.field.scale)) else None

    def _central_shares(self, face: Face) -> np.ndarray | None:
        """The fractions of a point inside a face: even ones or, if the laws forbid those, the start's."""
        start = self.field.fractions
        even = self.fractions(face, np.ones(start.size))
        return start if even is None and np.array_equal(start > 0, self._mask(face)) else even

    def centre(self, face: Face, field: VectorField) -> np.ndarray:
        """A point well inside a face, for this field or for one at other values."""
        return field.start(np.asarray(self._central(face)))

    def _invaders(self, face: Face) -> list[Invader]:
        found = []
        for larger, carriers in self.carriers(face).items():
            if larger in self.faces:
                added = np.flatnonzero(self.support(larger) & ~self.support(face))
                carried = ~self.support(larger - carriers)[added]
                found.append(Invader(larger, carriers, added, carried, self._even(larger)[added]))
        return found

    def chart(self, face: Face, field: VectorField | None = None) -> Chart:
        """A face's chart for this field or for one at other values. The free unknowns are the same in all."""
        chart = replace(self._own_chart(face), field=field or self.field)
        if not chart.field.network_changed:
            return chart
        # The laws may hold the mean degree, so they are solved again.
        laws, basis, bound = dense(chart.field.laws()), dense(chart.basis).copy(), self.support(face)
        bound[chart.free] = False
        basis[bound] = np.linalg.lstsq(laws[:, bound], -laws[:, chart.free] * chart.unit, rcond=None)[0]
        basis[np.abs(basis) < 1e-13 * chart.field.scale[:, None]] = 0
        return replace(chart, basis=basis).through(self.centre(face, chart.field))

    def _chart(self, face: Face) -> Chart:
        scale, present = self.field.scale, np.flatnonzero(self.support(face))
        # An infected count that is found by subtraction loses its accuracy when it is tiny.
        preference = np.where(self.support(face - self.infected or face), 1.0, 1e-3)
        lift = sparse.csr_array(sparse.diags_array(scale))[:, present]
        # Where no node has a choice of state, there is only one point, whatever laws the family lists.
        fixed = all(len(face & group) <= 1 for group in self.groups)
        laws = sparse.eye_array(present.size) if fixed else self._laws @ lift
        basis, free = null_basis(sparse.csr_array(laws), preference[present])
        # With this unit, the length of a step in x means about the same however many unknowns there are.
        spread, free = 2 * np.sqrt(max(free.size, 1)), present[free]
        basis, y = sparse.csr_array(lift @ basis) * spread, self.centre(face, self.field)
        basis = dense(basis) if y.size <= MOST_DENSE else basis
        return Chart(self.field, face, y, basis, free, scale[free] * spread).through(y)
