"""The handle on a family's equations before they are closed."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp

from netepi_sym import closures, families
from netepi_sym.api import stages
from netepi_sym.api.system import System
from netepi_sym.closure_design import checks, coefficients, distributions
from netepi_sym.closure_design.subject import Subject
from netepi_sym.closures.apply import closed_by, formulas_of, variant_of
from netepi_sym.equations.storage import Stage
from netepi_sym.printing import display
from netepi_sym.rules import Process
from netepi_sym.rules.spelling import looks_like_rules
from netepi_sym.solve.values import number

if TYPE_CHECKING:
    from netepi_sym.simulation import Ensemble


def derive(
    process: Process | str | os.PathLike[str],
    family: str = "pairwise",
    *,
    order: int | None = None,
    lattice: str | None = None,
) -> "Hierarchy":
    """The equations of a process (or of a built-in name, a path, or rules text) in a family.

    `order` and `lattice` are for the motif family.
    """
    options = {"order": order, "lattice": lattice}
    return Hierarchy(stages.derived(as_process(process), family, options), options)


def as_process(source: Process | str | os.PathLike[str]) -> Process:
    """A Process as it is; otherwise rules text, a built-in name or a path."""
    if isinstance(source, Process):
        return source
    is_text = isinstance(source, str) and looks_like_rules(source)
    return Process(str(source)) if is_text else Process.load(source)


class Hierarchy:
    """A family's equations, with the counts that a closure must supply left open."""

    def __init__(self, origin: Stage[families.Hierarchy], options: Mapping[str, Any] | None = None) -> None:
        self._origin = origin
        self._record = record = origin.result
        self._chosen = {name: value for name, value in (options or {}).items() if value is not None}
        self._options = tuple(word for name, x in self._chosen.items() for word in (f"--{name}", str(x)))
        self.process = record.equations.process
        self.family = record.equations.family

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each count with its right-hand side."""
        return dict(self._record.equations.rates)

    def close(self, closure: closures.Source = None) -> System:
        """Close with the family's own closure, or with a built-in name, a file, text or a function.

        A function is called for each open count as closure(c, A, B, C), and returns a SymPy
        expression such as (c.n - 1)/c.n * c[A, B]*c[B, C]/c[B].
        """
        record, kept = stages.closed(self._origin, closure)
        return System(record, options=self._options, stages=kept)

    def check_closure(self, closure: closures.Source = None, *, seconds: float = 30) -> checks.Checks:
        """Test a closure against what real counts obey. Each failure comes with its residual.

        `seconds` is the processor time to allow; a check that needs more is left undecided.
        """
        variant = variant_of(self._record, closure)
        record = self._derive(self.process, variant) if variant else self._record
        formulas = formulas_of(record, None if variant else closure)
        subject = Subject(formulas, lambda process: self._derive(process, variant))
        return checks.check(subject, closed_by(formulas), number("seconds", seconds))

    def solve_closure(
        self,
        form: closures.Source,
        conditions: str | Iterable[str] | None = None,
        *,
        free: str | Iterable[str] | None = None,
        seconds: float = 30,
    ) -> closures.Closure:
        """The closure in which a form's free coefficients meet some conditions.

        Args:
            conditions: names of checks, such as "sum"; by default all but "laws".
            free: the coefficients to find; by default the closure's parameters that have no default.
        """
        formulas = formulas_of(self._record, form)
        return coefficients.solve(formulas, self._derive, conditions, free, number("seconds", seconds))

    def derive_closure(
        self, distribution: str | sp.Expr | Callable[[sp.Symbol], sp.Expr]
    ) -> closures.Closure:
        """The closure that holds if the number of a node's neighbours has a distribution.

        That is "binomial", "poisson", "negative-binomial", "geometric", a generating function in x,
        or a joint one in x[S], x[I], … for a node in state B.
        """
        return distributions.from_distribution(formulas_of(self._record, None).layout, distribution)

    def fit_closure(
        self,
        form: closures.Source,
        simulation: "Ensemble",
        *,
        to: str = "counts",
        free: str | Iterable[str] | None = None,
    ) -> closures.Closure:
        """The closure in which a form's free coefficients best match the result of `simulate`.

        Args:
            to: "counts" matches the counts that the closure stands for, given the true smaller ones;
                "trajectory" matches the node counts that the closed equations give.
        """
        from netepi_sym.closure_design.fitting import fit

        return fit(formulas_of(self._record, form), simulation, to, free)

    def latex(self, *, symbols: Mapping[str, str] | None = None, width: float | None = None) -> str:
        """The equations as a LaTeX fragment, with the options of `System.latex`."""
        return display.latex(self._record.equations, self._record.open, symbols=symbols, width=width)

    def _derive(self, process: Process, variant: str | None = None) -> families.Hierarchy:
        return families.derive(process, self.family, variant, self._chosen)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            hint = f" Close it first: .close().{name}" * (name[0] != "_" and hasattr(System, name))
            raise AttributeError(f"A Hierarchy has no attribute {name!r}.{hint}")

    def __str__(self) -> str:
        return display.text(self._record.equations, self._record.open)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record.equations, self._record.open)
