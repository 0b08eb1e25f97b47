"""The check of a closure: each condition with its verdict, and the residuals of those that fail."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.polynomials import factored
from netepi_sym.algebra.simplify import length
from netepi_sym.analysis.conservation_laws import with_laws
from netepi_sym.analysis.findings.wording import Writer
from netepi_sym.closure_design.conditions import CONDITIONS, verdicts
from netepi_sym.closure_design.plausible_counts import SMALL
from netepi_sym.closure_design.subject import Subject
from netepi_sym.closures import terms
from netepi_sym.equations import Equations
from netepi_sym.equations.passes.rewrite import rewrite
from netepi_sym.errors import NotApplicableError
from netepi_sym.lookup import ByName
from netepi_sym.rules.symbols import Comparison, Magnitude
from netepi_sym.terminal import printable

_MOST_SHOWN = 4
_MOST_LAWS = 8
_LONGEST_RESIDUAL = 600
_LONGEST_FACTORED = 250
_VERDICTS = {True: "yes", False: "NO", None: "?"}


@dataclass(frozen=True)
class Check:
    """One condition.

    Attributes:
        holds: None if it does not apply or was not decided; the notes say why.
        residuals: for the first few cases that fail, what should be zero and what it is.
        texts: those residuals in the closure language.
    """

    title: str
    holds: bool | None
    residuals: Mapping[str, sp.Expr] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.holds)

    def __str__(self) -> str:
        lines = [f"{statement} = {_shortened(text)}" for statement, text in self.texts.items()]
        details = (f"       {x}" for x in [*lines, *self.notes])
        return printable("\n".join([f"{_VERDICTS[self.holds]:<5}{self.title}", *details]))

    __repr__ = __str__


class Checks(ByName[Check]):
    """Checks by name: "symmetric", "sum", "scaling", "independent", "disease-free" and "laws"."""

    _noun = "check"

    def __init__(self, checks: Mapping[str, Check], assumptions: Iterable[str]) -> None:
        self._entries, self.assumptions = dict(checks), tuple(assumptions)

    @property
    def failed(self) -> list[str]:
        """The names of the checks that fail."""
        return [name for name, check in self.items() if check.holds is False]

    def json(self) -> dict[str, object]:
        """Plain data for `json.dumps`, with residuals in the closure language."""
        checks = {
            name: {"title": x.title, "holds": x.holds, "residuals": dict(x.texts), "notes": list(x.notes)}
            for name, x in self.items()
        }
        return {"checks": checks, "assumptions": list(self.assumptions)}

    def __str__(self) -> str:
        return printable("\n".join([*map(str, self.values()), *self.assumptions]))

    __repr__ = __str__


def check(subject: Subject, closed: Equations, seconds: float) -> Checks:
    """Every condition, within one budget. Each may use up to twice an even share of what is left."""
    budget, found = Budget(seconds), {}
    for position, (name, (title, _)) in enumerate(CONDITIONS.items()):
        try:
            found[name] = _judged(subject, name, budget, 2 / (len(CONDITIONS) + 1 - position))
        except NotApplicableError as reason:
            found[name] = Check(title, None, notes=(str(reason),))
    survivors = budget.attempt(lambda: _surviving_laws(closed), share=0.25)
    if survivors is None:
        survivors = (
            "The budget did not suffice to list the laws that are kept. Ask the closed system for them.",
        )
    found["laws"] = replace(found["laws"], notes=(*found["laws"].notes, *survivors))
    if found["disease-free"].holds is False:
        absent = " or ".join(state for state in subject.layout.states if state in subject.absent)
        note = f"Every count with {absent} is scaled by {SMALL}. One with an infected node must vanish."
        found["disease-free"] = replace(found["disease-free"], notes=(note, *found["disease-free"].notes))
    return Checks(found, _assumptions(subject, bool(Checks(found, ()).failed)))


def _judged(subject: Subject, name: str, budget: Budget, share: float) -> Check:
    """One condition. The cases that are judged before the budget runs out still count."""
    if not subject.units and name != "laws":
        raise NotApplicableError("These equations need no plain count closed.")
    failures: list[tuple[str, sp.Expr]] = []
    passed: list[str] = []
    notes: list[str] = []

    def judge() -> None:
        for statement, sides, differ in verdicts(subject, name):
            if sides is None:
                notes.append(f"Not checked, since no line closes one of its counts: {statement}")
            elif differ:
                failures.append((statement, sides[0] - sides[1]))
            else:
                passed.append(statement)

    try:
        budget.run(judge, share)
    except OverBudgetError as reason:
        notes.insert(0, f"{reason} Allow more with --seconds (seconds=).")
    holds = False if failures else None if notes else True
    del notes[_MOST_SHOWN:]
    if len(failures) > _MOST_SHOWN:
        notes.insert(
            0, f"{len(failures)} of {len(failures) + len(passed)} cases fail; the shortest are shown."
        )
        failures = sorted(failures, key=lambda failure: length(failure[1])[1])[:2]
    elif failures and name == "sum":
        notes[:0] = [f"{x} = 0" for x in passed[:_MOST_SHOWN]]
    shown = {x: _readable(subject, residual, budget) for x, residual in failures}
    texts = {x: "undefined" if r.has(sp.nan, sp.zoo) else subject.text(r) for x, r in shown.items()}
    residuals = {x: _plain(subject, r) for x, r in shown.items()}
    return Check(CONDITIONS[name][0], holds, residuals, texts, tuple(notes))


def _readable(subject: Subject, residual: sp.Expr, budget: Budget) -> sp.Expr:
    """The shortest of a few forms of a residual, which are all equal for real counts."""
    layout, relations, size = subject.layout, subject.relations, terms.Quantity("N")
    nodes = sp.Add(*(terms.Count(unit) for unit in layout.outputs if unit.marks == ("",)))
    totals = {nodes: size, sp.Add(*layout.equations.fractions.values()): 1}
    forms = [residual]

    def joined(total: sp.Expr) -> sp.Expr:
        groups = sp.sift(total.args, lambda term: term.as_independent(*nodes.free_symbols)[0]).values()
        return sp.Add(*(factored(sp.Add(*group)).xreplace(totals) for group in groups))

    def add(form: sp.Expr) -> None:
        forms.extend([form, sp.factor_terms(form).xreplace(totals)])
        if length(form)[1] <= _LONGEST_FACTORED:
            forms.append(form := factored(form).xreplace(totals))
            forms.append(form.replace(lambda part: part.is_Add and not part.has(terms.IndexSum), joined))

    budget.attempt(lambda: add(relations.tidy(residual)), share=0.05)
    # With N written as the sum of the node counts, a residual is homogeneous and factors more often.
    budget.attempt(lambda: add(relations.reduce(residual).xreplace({size: nodes})), share=0.05)
    return min(reversed(forms[1:] or forms), key=lambda form: length(form)[1])


def _plain(subject: Subject, expr: sp.Expr) -> sp.Expr:
    """A formula in ordinary symbols that are named as in print."""
    parts = expr.atoms(terms.Count, terms.Quantity, terms.Degree, terms.Size)
    return expr.xreplace({part: sp.Symbol(subject.text(part)) for part in parts})


def _surviving_laws(closed: Equations) -> tuple[str, ...]:
    """The conservation laws of the closed equations, with the closure's parameters at their defaults."""
    values: dict[sp.Symbol, sp.Expr] = {}
    for name, value in closed.defaults.items():
        if name.name not in closed.process.parameters:
            values[name] = value.xreplace(values)
    closed = with_laws(rewrite(closed, lambda expr: expr.xreplace(values)))
    laws = [sp.Eq(law.left, law.right, evaluate=False) for law in closed.identities]
    more = [f"and {len(laws) - _MOST_LAWS} more"] * (len(laws) > _MOST_LAWS)
    return (*(f"kept: {Writer(closed).inline(law)}" for law in laws[:_MOST_LAWS]), *more)


def _assumptions(subject: Subject, failed: bool) -> Iterator[str]:
    """Sentences that say how far the verdicts reach."""
    if subject.layout.ends is None and not subject.layout.equations.lattice:
        if subject.regular:
            yield "Judged on a network where every node has degree n."
        else:
            yield "Judged on a network whose degrees vary, since the closure uses their moments."
    own = {symbol.name for symbol in subject.parameters()}
    if failed and (free := sorted(own - set(subject.layout.equations.process.parameters))):
        yield f"Judged for any {', '.join(free)}; closure solve (solve_closure) looks for values that pass."
    if any(subject.value(unit).has(sp.Min, sp.Max, Comparison, Magnitude) for unit in subject.units):
        yield "The closure has branches. Only those that apply near independent states were judged."
    if len(subject.units) < len(subject.layout.needed()):
        yield "Terms that are weighted by a rate keep the family's own closure, and are not checked."


def _shortened(text: str) -> str:
    return (
        text if len(text) <= _LONGEST_RESIDUAL else f"{text[:_LONGEST_RESIDUAL]} … ({len(text):,} characters)"
    )
