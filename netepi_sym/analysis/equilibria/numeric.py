"""The feasible equilibria on a network, with their eigenvalues and stability."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy as sp

from netepi_sym.analysis.conservation_laws import conservation_laws
from netepi_sym.analysis.equilibria.boundary_growth import beside, growth, is_smooth
from netepi_sym.analysis.equilibria.invariant_sets import Face, Faces, face_name, groups
from netepi_sym.analysis.equilibria.results import Point, Results
from netepi_sym.analysis.equilibria.search import equilibria_by_face, is_inside, on_continuum, relax
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.vector_field import MOST_DENSE, Flow
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError
from netepi_sym.numerics import matrices
from netepi_sym.solve.values import number

NEGLIGIBLE = 1e-10
_LEADING_ONLY = "The system is large, so only the eigenvalues that decide stability are given."
_SEEDS = "The closure is 0/0 or has no derivative here. Absent states get the growth rate of a tiny seed."
_DRIFTING = f"{_SEEDS} One such rate was still drifting, and is rough."
_CONTINUUM = "One point of a continuum of equilibria. Where a run ends depends on its start."
_STRANDED = "Some nodes stay as they are only because no neighbour is left to change them."


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(Point):
    """An equilibrium in numbers.

    Attributes:
        arrays: the unknowns that have an index, such as "[I_k]", by name.
        eigenvalues: by falling real part, without the zeros that conservation laws bring.
        stability: "stable", "unstable" or "neutral", for the map if there is a `step`. It is
            "undetermined" where a closure is 0/0 and the growth of a seed does not settle the matter.
        isolated: False for one point of a continuum of equilibria.
        largest_step: for a stable equilibrium, the step at which the map stops being stable, if all
            the eigenvalues are known.
    """

    name: str
    arrays: Mapping[str, np.ndarray]
    eigenvalues: np.ndarray
    stability: str
    isolated: bool
    step: float | None
    largest_step: float | None
    notes: tuple[str, ...]

    @property
    def stable(self) -> bool:
        """Whether every small disturbance dies out."""
        return self.stability == "stable"

    @property
    def multipliers(self) -> np.ndarray | None:
        """The eigenvalues of the map x ← x + step·f(x)."""
        return None if self.step is None else 1 + self.step * self.eigenvalues

    def finding(self) -> Finding:
        entries: dict[str, object] = {"state": self.state, "eigenvalues": self.eigenvalues}
        if self.step is not None:
            entries |= {"multipliers": self.multipliers, "largest stable step": self.largest_step}
        entries["stability"] = self.stability
        title = self.name[0].upper() + self.name[1:]
        return Finding("equilibrium", title, "number", entries, notes=self.notes, equations=self.record)


class Equilibria(Results[Equilibrium]):
    """Equilibria in numbers, those with fewer states first."""

    def finding(self) -> Finding:
        parts = tuple(item.finding() for item in self)
        title = "Equilibria on the network"
        return Finding("numeric_equilibria", title, "number", {}, self.assumptions, self.notes, parts)


def read_step(equations: Equations, step: object) -> float | None:
    """The step of the map x ← x + step·f(x): the one given, or else the equations' own."""
    if (step := equations.step if step is None else step) is None:
        return None
    if (value := number("step", step)) <= 0:
        raise InputError(f"step is {step!r}. Give a time step above 0, or leave it out for continuous time.")
    return value


def equilibria(flow: Flow, step: float | None = None) -> Equilibria:
    """Search every face. A continuum is shown by its point with the fewest states."""
    faces, found, continua = Faces(flow), [], set()
    for face, points in equilibria_by_face(faces, flow).items():
        for y in points:
            item, family = _described(faces, face, y, step), faces.family(face)
            if item.isolated or (family not in continua and is_inside(flow, face, y)):
                found.append(item)
                continua |= set() if item.isolated else {family}
    note = "Found by a search from many starts in each set of states that can persist. Others may exist."
    return Equilibria((*found, *_stranded(faces, step)), assumptions(flow, step), (note, *unresolved(flow)))


def unresolved(flow: Flow) -> tuple[str, ...]:
    """The caveat for rates so far apart that the slow ones are lost in the rounding of the fast."""
    if flow.slowest > 3 * NEGLIGIBLE * flow.speed:
        return ()
    return (
        f"The rates differ by a factor of about {flow.speed / flow.slowest:.0e}, which is more than the "
        "search resolves. Equilibria may be missing and small eigenvalues are shown as 0. Use the "
        "formulas, or split the time scales with fast_slow.",
    )


def assumptions(flow: Flow, step: float | None = None) -> tuple[str, ...]:
    """What numeric results rest on, besides the equations."""
    equations, sentences = flow.equations, []
    totals = equations.reach([law.right for law in conservation_laws(equations)])
    if totals & set(equations.fractions.values()) or len(groups(equations.process)) > 1:
        shares = "the given initial fractions" if flow.given is not None else "equal shares of the states"
        advice = "" if flow.given is not None else " Give initial (--initial) for others."
        sentences.append(f"the totals that never change are those of {shares}.{advice}")
    if step is not None:
        sentences.append(f"time is discrete, x ← x + {step:g}·f(x).")
    return (*sentences, *flow.caveats)


def state_of(flow: Flow, y: np.ndarray) -> dict[sp.Symbol, float]:
    """The counts that are single numbers, by symbol."""
    return dict(zip(flow.symbols, flow.outputs(y).tolist(), strict=True))


def _zero(flow: Flow) -> float:
    """The size below which an eigenvalue counts as 0: far below the slowest rate, but above rounding."""
    return float(np.clip(1e-4 * flow.slowest, 1e-13 * flow.speed, NEGLIGIBLE * flow.speed))


def _spectrum(faces: Faces, face: Face, y: np.ndarray, step: float | None) -> tuple[np.ndarray, str]:
    """The eigenvalues, and "" if they are all there are; otherwise the caveat."""
    flow, whole = faces.flow, faces.chart(faces.whole)
    if face == faces.whole or is_smooth(flow, y):
        values = matrices.eigenvalues(whole.jacobian(flow, beside(flow, y)), step)
        caveat = "" if values.size == whole.free.size else _LEADING_ONLY
    else:
        growths = [growth(flow, y, way) for way in faces.invaders(face)]
        inner = matrices.eigenvalues(faces.chart(face).jacobian(flow, y), step)
        values = matrices.ordered(np.append(inner, [seed.rate for seed in growths]))
        caveat = _SEEDS if all(seed.settled for seed in growths) else _DRIFTING
    # Rounding splits a repeated root by about the square root of its own size.
    values = np.where(np.abs(values.imag) < 1e-6 * np.abs(values.real), values.real, values)
    return np.where(np.abs(values) < _zero(flow), 0, values), caveat


def _described(faces: Faces, face: Face, y: np.ndarray, step: float | None) -> Equilibrium:
    flow, (values, caveat) = faces.flow, _spectrum(faces, face, y, step)
    hyperbolic = values.all() and (not caveat or values[-1].real < 0)
    around = [face, *(way.face for way in faces.invaders(face))]
    isolated = bool(hyperbolic) or not any(on_continuum(faces, other, flow, y) for other in around)
    stability, largest = _stability(values, step, _zero(flow)), None
    if stability != "unstable" and (caveat == _DRIFTING or (caveat == _SEEDS and step is not None)):
        stability = "undetermined"
    if stability == "neutral" and unresolved(flow):
        stability = "undetermined"
    if step is not None and not caveat and _stability(values, None, _zero(flow)) == "stable":
        largest = float(np.min(-2 * values.real / np.abs(values) ** 2))
    notes = tuple(filter(None, [caveat, "" if isolated else _CONTINUUM]))
    point = _point(flow, face, y)
    return point(values, stability, isolated, step, largest, notes)


def _point(flow: Flow, present: Face, y: np.ndarray) -> Callable[..., Equilibrium]:
    parts = zip(flow.equations.rates, flow.parts, strict=True)
    arrays = {str(unknown): y[part] for unknown, part in parts if isinstance(part, slice)}
    name = face_name(flow.equations.process, present)
    return functools.partial(Equilibrium, flow.equations, state_of(flow, y), name, arrays)


def _stranded(faces: Faces, step: float | None) -> list[Equilibrium]:
    """An end in which nodes could change state, but lack the neighbours to. It lies inside no face."""
    flow, start = faces.flow, faces.inside(faces.whole) if faces.flow.typical.size <= MOST_DENSE else None
    y = None if start is None else relax(flow, faces.chart(faces.whole), start)
    if y is None:
        return []
    present = Face(state for state, share in zip(flow.states, flow.shares(y), strict=True) if share > 1e-6)
    if present in faces.all or any(1e-12 < share <= 1e-6 for share in flow.shares(y)):
        return []
    point = _point(flow, present, np.maximum(y, 0))
    return [point(np.empty(0, complex), "undetermined", False, step, None, (_STRANDED, _CONTINUUM))]


def _stability(values: np.ndarray, step: float | None, tolerance: float) -> str:
    # |1 + step·λ|² − 1, over 2·step, has no cancellation at small steps.
    growths = values.real if step is None else values.real + step / 2 * np.abs(values) ** 2
    worst = np.max(growths) if values.size else 0
    return "stable" if worst < -tolerance else "unstable" if worst > tolerance else "neutral"
