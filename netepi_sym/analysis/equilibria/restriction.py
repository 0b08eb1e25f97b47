"""Equations on a face, for algebra: what is absent is 0, and so is a closure's 0/0."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from netepi_sym.analysis.conservation_laws import conservation_laws, later_first, solve_laws
from netepi_sym.analysis.equilibria.invariant_sets import Face, closed_sets, groups, is_immune
from netepi_sym.equations import Equations, Identity, Recurrence
from netepi_sym.equations.passes.rewrite import eliminate, inline, rewrite
from netepi_sym.rules import DEGREE, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.infection import reachable
from netepi_sym.rules.symbols import mentioned

NOT_SMOOTH = "the closure is 0/0 there, or has no derivative"


def without(expr: sp.Expr, zeros: Collection[sp.Expr]) -> sp.Expr:
    """An expression with some symbols 0. A product with a factor 0 is 0, whatever it is divided by."""
    if expr in zeros:
        return sp.S.Zero
    if not expr.args:
        return expr
    parts = [without(part, zeros) for part in expr.args]
    # Parameters are positive, so a power such as 0^p vanishes too.
    empty = expr.is_Pow and parts[0] == 0 and sp.posify(parts[1])[0].is_positive
    return sp.S.Zero if empty or (expr.is_Mul and 0 in parts) else expr.func(*parts)


def is_scalar(equations: Equations) -> bool:
    """Whether the right-hand sides are formulas in single numbers, with no sum over an index."""
    used = equations.reach([*equations.rates, *equations.rates.values()])
    return not any(equations.space(symbol) for symbol in used)


def on_laws(equations: Equations, laws: Collection[Identity], keep: Collection[sp.Symbol] = ()) -> Equations:
    """The equations less the unknowns that the laws determine, with all names written out."""
    later = later_first(equations)
    return inline(eliminate(equations, solve_laws(equations, laws, lambda y: (y in keep, later(y)))[0]))


@dataclass(frozen=True, eq=False)
class Stage:
    """Equations with the rules and laws behind them, perhaps with some parameters set to 0."""

    equations: Equations
    rules: tuple[Transition, ...]
    laws: tuple[Identity, ...]

    @classmethod
    def of(cls, equations: Equations, vanishing: Collection[sp.Symbol] = ()) -> "Stage":
        """The laws are those of the equations as given."""
        zeros = dict.fromkeys(vanishing, sp.S.Zero)
        rules = tuple(
            replace(rule, rate=evaluated(rule.rate, zeros)) for rule in equations.process.transitions
        )
        changed = rewrite(equations, lambda expr: expr.xreplace(zeros)) if zeros else equations
        return cls(changed, rules, conservation_laws(equations))

    @functools.cached_property
    def faces(self) -> list[Face]:
        """The faces with a state of every group, the immune ones last."""
        process = self.equations.process
        found = [
            face for face in closed_sets(process.states, self.close) if all(face & x for x in groups(process))
        ]
        return sorted(found, key=lambda face: is_immune(process, face))

    def close(self, face: Face) -> Face:
        """The least face that holds some states."""
        larger = face | {rule.target for rule in self.acting(face)}
        return face if larger == face else self.close(larger)

    def acting(self, face: Face) -> list[Transition]:
        """The rules that act among some states, with their rates there."""
        absent = {neighbours(state): 0 for state in self.equations.process.states if state not in face}
        rules = (
            replace(rule, rate=without(evaluated(rule.rate, absent), ()))
            for rule in self.rules
            if rule.source in face
        )
        return [rule for rule in rules if rule.rate != 0]

    def interacts(self, face: Face) -> bool:
        """Whether some rate on a face depends on a node's neighbours or their number."""
        states = self.equations.process.states
        return any(mentioned(rule.rate, states) or rule.rate.has(DEGREE) for rule in self.acting(face))

    def drains(self, face: Face) -> bool:
        """Whether nodes leave some state of a face, whatever their neighbours, and cannot come back."""
        rules, alone = self.acting(face), dict.fromkeys(map(neighbours, face), 0)
        steps = {(rule.source, rule.target) for rule in rules}
        return any(
            rule.source not in reachable({rule.target}, steps)
            and sp.posify(evaluated(rule.rate, alone))[0].is_positive
            for rule in rules
        )

    def absent(self, face: Face) -> list[sp.Symbol]:
        """The unknowns and definitions that are 0 on a face."""
        equations = self.equations
        zeros = [y for y in equations.rates if not face.issuperset(equations.variables[y].states)]
        for symbol, made in equations.definitions.items():
            zeros += [symbol] * (not isinstance(made, Recurrence) and without(made.expr, zeros) == 0)
        return zeros

    def is_smooth(self, face: Face) -> bool:
        """Whether nothing that is 0 on a face is divided by, or under a root or a logarithm."""
        zeros, equations = self.absent(face), self.equations
        used = equations.reach(equations.rates.values()) & equations.definitions.keys()
        exprs = [*equations.rates.values(), *(equations.definitions[symbol].expr for symbol in used)]
        parts = {part for expr in exprs for part in expr.atoms(sp.Pow, sp.log)}
        risky = {x.args[0] for x in parts if not (x.is_Pow and x.exp.is_Integer and x.exp > 0)}
        return not any(without(base, zeros) in (0, sp.nan, sp.zoo) for base in risky)

    def on(self, face: Face) -> Equations:
        """The equations of the unknowns that are present, with the laws as their identities."""
        zeros = set(self.absent(face))
        equations = rewrite(self.equations, lambda expr: without(expr, zeros))
        laws = (replace(x, left=without(x.left, zeros), right=without(x.right, zeros)) for x in self.laws)
        return replace(
            equations,
            rates={y: rate for y, rate in equations.rates.items() if y not in zeros},
            starts={y: start for y, start in equations.starts.items() if y not in zeros},
            identities=tuple(law for law in laws if law.left != law.right),
        )

    def carriers(self, face: Face) -> Mapping[Face, Face]:
        """For each face that one more state leads to, the states that do."""
        found: dict[Face, Face] = {}
        for state in self.equations.process.states:
            if state not in face:
                larger = self.close(face | {state})
                found[larger] = found.get(larger, Face()) | {state}
        return found
