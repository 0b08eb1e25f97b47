"""The invariant faces of the state space: sets of states that the process never leaves for others.

Every equilibrium lies inside exactly one face, where no closure is 0/0 and no count is on the verge
of going negative. So each face is solved on its own, both for formulas and for numbers.
"""

import functools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import sympy as sp

from netepi_sym import limits
from netepi_sym.rules import DEGREE, Process, Transition, neighbours
from netepi_sym.rules.evaluation import evaluated
from netepi_sym.rules.infection import reachable
from netepi_sym.rules.symbols import mentioned

Face = frozenset[str]
_TOO_MANY = "This process has at least {} sets of states that persist alone"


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


def face_name(process: Process, face: Iterable[str]) -> str:
    """What an equilibrium is called when these states are present."""
    present = [state for state in process.states if state in face]
    carried = [state for state in process.infected if state in present]
    if not process.infected:
        return "mixed" if len(present) == len(process.states) else f"only {', '.join(present)}"
    if not carried:
        return "disease-free"
    return "endemic" if len(carried) == len(process.infected) else f"endemic in {', '.join(carried)}"


class FaceLattice:
    """The invariant faces of a process, once some of its parameters have been given `values`.

    Attributes:
        groups: the sets of states among which a node can move. Each keeps its share of the nodes.
    """

    def __init__(self, process: Process, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.process, self.infected = process, Face(process.infected)
        self._rules = [replace(rule, rate=evaluated(rule.rate, values)) for rule in process.transitions]
        steps = {(rule.source, rule.target) for rule in process.transitions}
        steps |= {(target, source) for source, target in steps}
        self.groups = list(dict.fromkeys(Face(reachable({state}, steps)) for state in process.states))
        self.close, self.drains = functools.cache(self._close), functools.cache(self._drains)

    def _fed(self, face: Face) -> set[str]:
        """The states that nodes enter when those of a face are present."""
        return {rule.target for rule in self.acting(face)}

    def _admits(self, face: Face) -> bool:
        """Whether a face can hold the totals that never change."""
        return all(face & group for group in self.groups)

    def _close(self, face: Face) -> Face:
        """The least face that holds some states."""
        larger = face | self._fed(face)
        return face if larger == face else self.close(larger)

    @functools.cached_property
    def faces(self) -> list[Face]:
        """Every face, the small ones first."""
        found: set[Face] = set()
        waiting = [Face()]
        while waiting:
            larger = self.carriers(waiting.pop()).keys() - found
            found |= larger
            waiting += larger
            limits.enforce("faces", len(found), _TOO_MANY)
        position = self.process.states.index
        return sorted(filter(self._admits, found), key=lambda face: (len(face), sorted(map(position, face))))

    def carriers(self, face: Face) -> dict[Face, Face]:
        """For each larger face that one more state leads to, the states that do."""
        found: dict[Face, Face] = {}
        for state in self.process.states:
            if state not in face:
                larger = self.close(face | {state})
                found[larger] = found.get(larger, Face()) | {state}
        return found

    def acting(self, face: Face) -> list[Transition]:
        """The rules that act among some states, with their rates there."""
        absent = {neighbours(state): 0 for state in self.process.states if state not in face}
        rules = (replace(rule, rate=without(evaluated(rule.rate, absent), ())) for rule in self._rules)
        return [rule for rule in rules if rule.source in face and not rule.rate.is_zero]

    def interacts(self, face: Face) -> bool:
        """Whether some rate on a face depends on a node's neighbours or their number."""
        return any(mentioned(x.rate, self.process.states) or x.rate.has(DEGREE) for x in self.acting(face))

    def _drains(self, face: Face) -> bool:
        """Whether nodes leave some state of a face, whatever their neighbours, and cannot come back."""
        rules, alone = self.acting(face), dict.fromkeys(map(neighbours, face), 0)
        steps = {(rule.source, rule.target) for rule in rules}
        one_way = (rule.rate for rule in rules if rule.source not in reachable({rule.target}, steps))
        return any(x.is_polynomial(*alone) and sp.posify(evaluated(x, alone))[0].is_positive for x in one_way)

    def is_immune(self, face: Face) -> bool:
        """Whether there is an infection, but no state of a face has it or can catch it."""
        catching = {rule.source for rule in self._rules if rule.target in self.infected}
        return bool(self.infected) and not face & {*catching, *self.infected}
