"""The feasible equilibria on a network, with their eigenvalues and stability."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netepi_sym.analysis.conservation_laws import conservation_laws
from netepi_sym.analysis.equilibria.charts import Atlas
from netepi_sym.analysis.equilibria.invariant_sets import Face, face_name
from netepi_sym.analysis.equilibria.root_finding import PRESENT, equilibria_by_face, on_continuum, relax
from netepi_sym.analysis.equilibria.stability import DRIFTING, NEGLIGIBLE, SEEDS, spectrum, verdict
from netepi_sym.analysis.findings.finding import Finding
from netepi_sym.analysis.result_types import Point, Results
from netepi_sym.analysis.vector_field import MOST_DENSE, VectorField
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError
from netepi_sym.solve.values import number

_CONTINUUM = "One point of a continuum of equilibria. Where a run ends depends on its start."
_STRANDED = "Some nodes stay as they are only because no neighbour is left to change them."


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
    step: float | None
    stability: str = "undetermined"
    isolated: bool = False
    largest_step: float | None = None
    notes: tuple[str, ...] = ()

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

    key, title = "numeric_equilibria", "Equilibria on the network"


def read_step(equations: Equations, step: object) -> float | None:
    """The step of the map x ← x + step·f(x): the one given, or else the equations' own."""
    if (step := equations.step if step is None else step) is None:
        return None
    if (value := number("step", step)) <= 0:
        raise InputError(f"step is {step!r}. Give a time step above 0, or leave it out for continuous time.")
    return value


def equilibria(field: VectorField, step: float | None = None) -> Equilibria:
    """Search every face. A continuum is shown by its point with the fewest states."""
    atlas, found, continua = Atlas(field), [], set()
    for face, y in equilibria_by_face(atlas, field):
        item, family = _judged(atlas, face, y, step), atlas.family(face)
        if item.isolated or (family not in continua and atlas.chart(face).shares(y).min() > PRESENT):
            found.append(item)
            continua |= set() if item.isolated else {family}
    note = "Found by a search from many starts in each set of states that can persist. Others may exist."
    return Equilibria((*found, *_stranded(atlas, step)), assumptions(atlas, step), (note, *unresolved(field)))


def unresolved(field: VectorField) -> tuple[str, ...]:
    """The caveat for rates so far apart that the slow ones are lost in the rounding of the fast."""
    if field.slowest > 3 * NEGLIGIBLE * field.speed:
        return ()
    return (
        f"The rates differ by a factor of about {field.speed / field.slowest:.0e}, which is more than the "
        "search resolves. Equilibria may be missing and small eigenvalues are shown as 0. Use the "
        "formulas, or split the time scales with fast_slow.",
    )


def assumptions(atlas: Atlas, step: float | None = None) -> tuple[str, ...]:
    """What numeric results rest on, besides the equations."""
    equations, sentences = atlas.field.equations, []
    totals = equations.reach([law.right for law in conservation_laws(equations)])
    if totals & set(equations.fractions.values()) or len(atlas.groups) > 1:
        equal = "equal shares of the states. Give initial (--initial) for others"
        shares = equal if atlas.field.initial is None else "the given initial fractions"
        sentences.append(f"the totals that never change are those of {shares}.")
    if step is not None:
        sentences.append(f"time is discrete, x ← x + {step:g}·f(x).")
    return (*sentences, *atlas.field.caveats)


def _unjudged(field: VectorField, present: Face, y: np.ndarray, step: float | None) -> Equilibrium:
    parts = zip(field.equations.rates, field.parts, strict=True)
    arrays = {str(unknown): y[part] for unknown, part in parts if isinstance(part, slice)}
    name = face_name(field.equations.process, present)
    return Equilibrium(field.equations, field.counts(y), name, arrays, np.empty(0, complex), step)


def _judged(atlas: Atlas, face: Face, y: np.ndarray, step: float | None) -> Equilibrium:
    """An equilibrium with its eigenvalues, and with what they say about it."""
    field, (values, caveat) = atlas.field, spectrum(atlas, face, y, step)
    hyperbolic = values.all() and (not caveat or values[-1].real < 0)
    around = [face, *(invader.face for invader in atlas.invaders(face))]
    isolated = bool(hyperbolic) or not any(on_continuum(atlas, atlas.chart(x), y) for x in around)
    stability, largest = verdict(field, values, step), None
    # A map may overshoot along a direction of which the growth rate of a seed says nothing.
    doubtful = caveat == DRIFTING or (caveat == SEEDS and step is not None)
    if (doubtful and stability != "unstable") or (stability == "neutral" and unresolved(field)):
        stability = "undetermined"
    if step is not None and not caveat and verdict(field, values, None) == "stable":
        largest = float(np.min(-2 * values.real / np.abs(values) ** 2))
    notes = tuple(filter(None, [caveat, "" if isolated else _CONTINUUM]))
    point = replace(_unjudged(field, face, y, step), eigenvalues=values, notes=notes)
    return replace(point, stability=stability, isolated=isolated, largest_step=largest)


def _stranded(atlas: Atlas, step: float | None) -> list[Equilibrium]:
    """An end in which nodes could change state, but lack the neighbours to. It lies inside no face."""
    field = atlas.field
    if field.typical.size > MOST_DENSE or atlas.whole not in atlas.faces:
        return []
    if (y := relax(atlas.chart(atlas.whole), atlas.centre(atlas.whole, field))) is None:
        return []
    shares = dict(zip(field.states, field.shares(y), strict=True))
    present = Face(state for state in shares if shares[state] > PRESENT)
    if present in atlas.faces or any(1e-12 < share <= PRESENT for share in shares.values()):
        return []
    return [replace(_unjudged(field, present, np.maximum(y, 0), step), notes=(_STRANDED, _CONTINUUM))]
