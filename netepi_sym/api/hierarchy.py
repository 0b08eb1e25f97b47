"""The handle on a family's equations before they are closed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from netepi_sym import closures, compiler, families
from netepi_sym.api.system import System
from netepi_sym.arguments import Names, ProcessLike
from netepi_sym.closure_design import assumed_distribution, checks, coefficients
from netepi_sym.closure_design.subject import Subject
from netepi_sym.closures.apply import closed_by, formulas_of, variant_of
from netepi_sym.printing import display
from netepi_sym.rules import Process
from netepi_sym.solve.values import number

if TYPE_CHECKING:
    from netepi_sym.simulation import Ensemble


def derive(
    process: ProcessLike, family: str = "pairwise", *, order: int | None = None, lattice: str | None = None
) -> "Hierarchy":
    """The moment equations of a process: how the expected counts that a family tracks change in time.

    They follow from the rules alone. The equation of a count usually holds larger counts, as that of a
    pair holds triples. These stay open until `Hierarchy.close` approximates them.

    Args:
        process: a Process, rules text, a rules file, or a built-in name such as "sir".
        family: the level of detail, such as "mean-field" or "compact-pairwise". `netepi-sym list` has all.
        order: for the motif family, the number of nodes in the largest motifs.
        lattice: for the motif family, "ring", "tree", "square" or "triangular".

    Example:
        >>> hierarchy = ne.derive("S -> I : tau*k[I]\\nI -> S : gamma", "pairwise")
        >>> system = hierarchy.close()
    """
    return Hierarchy(compiler.derive(compiler.read_process(process), family, order=order, lattice=lattice))


class Hierarchy:
    """A family's equations, with the counts that a closure must supply left open. `derive` makes one.

    Attributes:
        process: the rules.
        family: the family's name.
    """

    def __init__(self, derived: compiler.Derived) -> None:
        self._derived, self._record = derived, derived.stage.result
        self.process = self._record.equations.process
        self.family = self._record.equations.family

    @property
    def equations(self) -> dict[sp.Symbol, sp.Expr]:
        """Each tracked count with its rate of change, in SymPy. An open count is a symbol."""
        return dict(self._record.equations.rates)

    def close(self, closure: closures.Source = None) -> System:
        """The system in which each open count is a formula of the tracked ones: a moment closure.

        Args:
            closure: a built-in name, a file, text or a function; by default the family's own. A function
                is called for each open count as closure(c, A, B, C), and returns a SymPy expression
                such as (c.n - 1)/c.n * c[A, B]*c[B, C]/c[B].

        Example:
            >>> clustered = ne.derive("sir").close("keeling")
            >>> mine = ne.derive("sir").close("[A B C] = [A B]*[B C]/[B]")
        """
        return System(*compiler.close(self._derived, closure))

    def check_closure(self, closure: closures.Source = None, *, seconds: float = 30) -> checks.Checks:
        """Test a closure against what real counts obey. Each failure comes with its residual.

        `seconds` scales the symbolic work to allow; a check that needs more is left undecided.

        Example:
            >>> checks = ne.derive("sis").check_closure("poisson")
        """
        variant = variant_of(self._record, closure)
        record = self._derive(self.process, variant) if variant else self._record
        formulas = formulas_of(record, None if variant else closure)
        subject = Subject(formulas, lambda process: self._derive(process, variant))
        return checks.check(subject, closed_by(formulas), number("seconds", seconds))

    def solve_closure(
        self,
        form: closures.Source,
        conditions: Names | None = None,
        *,
        free: Names | None = None,
        seconds: float = 30,
    ) -> closures.Closure:
        """The closure in which a form's free coefficients meet some conditions.

        Args:
            conditions: names of checks, such as "sum"; by default all but "laws".
            free: the coefficients to find; by default the closure's parameters that have no default.

        Example:
            >>> found = ne.derive("sis").solve_closure("[A B C] = c*[A B]*[B C]/[B]", "sum")
        """
        formulas = formulas_of(self._record, form)
        return coefficients.solve(formulas, self._derive, conditions, free, number("seconds", seconds))

    def derive_closure(
        self, distribution: str | sp.Expr | Callable[[sp.Symbol], sp.Expr]
    ) -> closures.Closure:
        """The closure that holds if the number of a node's neighbours has a distribution.

        That is "binomial", "poisson", "negative-binomial", "geometric", a generating function in x,
        or a joint one in x[S], x[I], … for a node in state B.

        Example:
            >>> found = ne.derive("sis").derive_closure("poisson")
        """
        return assumed_distribution.from_distribution(formulas_of(self._record, None).layout, distribution)

    def fit_closure(
        self, form: closures.Source, simulation: "Ensemble", *, to: str = "counts", free: Names | None = None
    ) -> closures.Closure:
        """The closure in which a form's free coefficients best match the result of `simulate`.

        The method is nonlinear least squares on the means of the runs, which must be of the same rules.

        Args:
            to: "counts" matches the counts that the closure stands for, given the true smaller ones;
                "trajectory" matches the node counts that the closed equations give.

        Example:
            >>> runs = ne.simulate("si", network="cube", params={"tau": 1}, initial={"I": 0.3}, times=[0, 1])
            >>> fitted = ne.derive("si").fit_closure("[A B C] = c*[A B]*[B C]/[B]", runs)
        """
        from netepi_sym.closure_design.fitting import fit

        return fit(formulas_of(self._record, form), simulation, to, free)

    def latex(self, *, symbols: Mapping[str, str] | None = None, width: float | None = None) -> str:
        """The equations as a LaTeX fragment, with the options of `System.latex`."""
        return display.latex(self._record.equations, self._record.open, symbols=symbols, width=width)

    def _derive(self, process: Process, variant: str | None = None) -> families.Hierarchy:
        return families.derive(process, self.family, variant, self._derived.options)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> None:
            hint = f" Close it first: .close().{name}" * (name[0] != "_" and hasattr(System, name))
            raise AttributeError(f"A Hierarchy has no attribute {name!r}.{hint}")

    def __str__(self) -> str:
        return display.text(self._record.equations, self._record.open)

    __repr__ = __str__

    def _repr_latex_(self) -> str | None:
        return display.notebook(self._record.equations, self._record.open)
