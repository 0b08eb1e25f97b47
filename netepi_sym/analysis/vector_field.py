"""Closed equations on one network as a vector field, evaluated by their generated code."""

import contextlib
import copy
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from scipy import sparse

from netepi_sym import limits
from netepi_sym.algebra.polynomials import opaque_parts
from netepi_sym.analysis.conservation_laws import conservation_laws
from netepi_sym.equations import Builder, Equations, Gather, Label, Sum, Unit, Variable
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.errors import InputError, NotApplicableError, SolveError
from netepi_sym.families import derive
from netepi_sym.networks import Network
from netepi_sym.rules import DEGREE, TIME, Process, neighbours
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.numpy_solver import Solver, translated_errors
from netepi_sym.solve.starts import Start, read_start

MOST_DENSE = 300
TINY = 1e-30
"""A count so small that it stands for the limit at 0, and whose low powers do not overflow."""

Value = TypeVar("Value", np.ndarray, sparse.csr_array)


class UndefinedError(SolveError, ArithmeticError):
    """The equations have no finite value at a point. A search then tries another."""


def limiting(function: Callable[[np.ndarray], Value], y: np.ndarray, typical: np.ndarray) -> Value:
    """A function of counts at y or, where it is undefined at an empty count, its limit from above.

    Roots, logarithms and their derivatives are undefined at 0 even where the term that holds them vanishes.
    """
    for tiny in _stand_ins(y, typical):
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            value = function(np.where(y > 0, y, tiny * typical) if tiny else y)
            if np.isfinite(value.sum()):
                return value
    raise UndefinedError(
        "The equations have no finite value at some possible counts. Check the closure for a logarithm or "
        "root of something that can be negative, and for a term that grows without bound as a count vanishes."
    )


def _stand_ins(y: np.ndarray, typical: np.ndarray) -> Iterator[float]:
    """Sizes for the empty counts: 0, then far below even a tiny seed, and last one that cannot overflow."""
    yield 0.0
    shares = y / np.where(typical > 0, typical, np.inf)
    yield max(TINY * shares[shares > 0].min(initial=1.0), 1e-80)
    yield TINY


def autonomous(equations: Equations) -> Equations:
    """Equations with the same solutions, whose right-hand sides hold neither the time nor the start."""
    reached = equations.reach(equations.rates.values())
    if TIME in reached:
        raise NotApplicableError(
            "The rates depend on time, and equilibria are sought only where they do not. Solve the "
            "equations instead, or replace the forcing by its mean."
        )
    if reached & set(equations.fractions.values()):
        return _twin(equations.process)
    return equations


@functools.lru_cache(maxsize=8)
def _twin(process: Process) -> Equations:
    return derive(process, "compact-pairwise").equations


def substitution(equations: Equations) -> tuple[str, ...]:
    """The assumption that `autonomous` makes, if any."""
    family = autonomous(equations).family
    return (f"{equations.family} is analysed as {family}, which it equals.",) * (family != equations.family)


def scalar_counts(equations: Equations) -> dict[Unit, sp.Expr]:
    """The node counts and then the other counts that are single numbers, each in one reading."""
    counts = {unit: equations.outputs[unit] for unit in node_counts(equations)}
    for unit, expr in equations.outputs.items():
        if not any(unit.marks) and not counts.keys() & set(unit.readings()):
            counts[unit] = expr
    return counts


def count_symbol(equations: Equations, unit: Unit) -> sp.Symbol:
    """The symbol under which a count is reported."""
    expr = equations.outputs[unit]
    return expr if expr.is_Symbol and equations.variables[expr].label == unit else sp.Symbol(str(unit))


@functools.lru_cache(maxsize=32)
def _solvers(equations: Equations) -> tuple[Solver, Solver]:
    """The equations' own module, and one whose Jacobian holds the coefficients of their laws."""
    equations = replace(autonomous(equations), step=None)
    builder = Builder(replace(equations, rates=dict.fromkeys(equations.rates, sp.S.Zero), outputs={}))
    forms = [law.left - law.right for law in conservation_laws(equations)]
    maps = [made.map for made in equations.definitions.values() if isinstance(made, Gather)]
    mirrors = {through.source: through for through in maps if through.involution}
    for unknown in equations.rates:
        variable = equations.variables[unknown]
        if variable.symmetric and variable.space in mirrors:
            forms.append(unknown - builder.define(Gather(unknown, mirrors[variable.space]), variable.space))
    for form in forms:
        builder.add(builder.unknown(Variable(Label("law"), builder.space(form)), sp.S.Zero), form)
    return Solver(replace(equations, outputs=scalar_counts(equations))), Solver(builder.finish())


class Flow:
    """Every unknown is kept, so that a count can be tiny or exactly 0; `laws` ties them together.

    Attributes:
        given: the starting fractions, if the user gave any.
        symbols: the counts that `outputs` gives.
        typical: the unknowns when all states are equally common.
        scale: a positive size for each unknown.
        is_rational: whether the right-hand sides are free of roots, logarithms and exponentials of counts.
        speed: the size of the fastest rate, beside which an eigenvalue may count as 0.
        slowest: the size of the slowest rule's rate.
    """

    def __init__(
        self,
        equations: Equations,
        network: Network,
        params: Mapping[str, float] | None,
        initial: Mapping[str, Any] | None = None,
        quantities: Mapping[str, float] | None = None,
    ) -> None:
        self._solver, self._probe = _solvers(equations)
        self.equations = self._solver.equations
        self.states = equations.process.states
        self.network = network
        self.given = None if initial is None else _fractions(equations.process, initial, network)
        self.caveats = substitution(equations)
        self.symbols = [count_symbol(self.equations, unit) for unit in self.equations.outputs]
        self._quantities = dict(quantities or {})
        self.values = self._solver.values(network, params, Start({})) | self._quantities
        self._params = {str(name): value for name, value in (params or {}).items()}
        self._in_laws = set(map(str, self._probe.equations.reach(self._probe.equations.rates.values())))
        self.is_rational = _is_rational(self.equations)
        self.check()
        with translated_errors():
            self._constants = self._build(np.full(len(self.states), 1 / len(self.states)))
            self.typical: np.ndarray = self._constants.start
            self._enforce_size()
            self.parts = getattr(self._constants, "parts", range(self.typical.size))
            self.scale = self._scale()
            self.speed = self._speed()
        self.slowest = self.speed / self._spread()

    def check(self) -> None:
        """Refuse values at which a rate is negative."""
        check_rates(self.equations.process, self.network, self.values)

    def at(self, changes: Mapping[str, float]) -> "Flow":
        """The flow with other values of parameters, or of numbers that describe the network."""
        moved, binder = copy.copy(self), self._solver.binder
        own = {name: float(value) for name, value in changes.items() if name in binder.parameters}
        moved._params = self._params | own
        moved._quantities = self._quantities | {x: float(v) for x, v in changes.items() if x not in own}
        moved.values = binder.values(self.network, moved._params) | moved._quantities
        with translated_errors():
            moved._constants = moved._build(None)
        return moved

    @property
    def changes_laws(self) -> bool:
        """Whether `at` has changed a number that the laws hold."""
        return bool(self._quantities.keys() & self._in_laws)

    def _spread(self) -> float:
        """The ratio of the fastest rule to the slowest, for a node with two neighbours in each state."""
        values = {
            sp.Symbol(name): sp.Float(x) for name, x in self.values.items() if isinstance(x, int | float)
        }
        values |= {neighbours(state): sp.S(2) for state in self.states} | {DEGREE: sp.S(2 * len(self.states))}
        rates = (rule.rate.xreplace(values) for rule in self.equations.process.transitions)
        sizes = [float(rate) for rate in rates if rate.is_number and rate.is_positive]
        return max(sizes, default=1.0) / min(sizes, default=1.0)

    def start(self, fractions: np.ndarray) -> np.ndarray:
        """The unknowns when the states are placed independently."""
        return self._build(fractions).start

    def rates(self, y: np.ndarray) -> np.ndarray:
        """dy/dt."""
        rhs = self._solver.module.rhs
        return np.asarray(limiting(lambda x: rhs(0.0, x, self._constants), y, self.typical), float)

    def jacobian(self, y: np.ndarray) -> Any:
        """The derivative of `rates`: an array, or a sparse matrix for a large system."""
        jacobian, dense = self._solver.module.jacobian, y.size <= MOST_DENSE
        return limiting(lambda x: jacobian(0.0, x, self._constants, dense=dense), y, self.typical)

    def outputs(self, y: np.ndarray) -> np.ndarray:
        """The values of `equations.outputs`."""
        outputs, now = self._solver.module.outputs, np.zeros(1)
        return limiting(lambda x: np.ravel(outputs(now, x[:, None], self._constants)), y, self.typical)

    def shares(self, y: np.ndarray) -> np.ndarray:
        """The fraction of nodes in each state."""
        return self.outputs(y)[: len(self.states)] / self.network.quantity("N")

    def laws(self) -> Any:
        """The matrix W of the linear laws: W y stays as it starts."""
        module, size = self._probe.module, self.typical.size
        values = self._probe.binder.network_values(self.network) | self.values
        constants = module.Constants(values, None)
        return module.jacobian(0.0, constants.start, constants, dense=size <= MOST_DENSE)[size:, :size]

    def _build(self, fractions: np.ndarray | None) -> Any:
        initial = None if fractions is None else dict(zip(self.states, fractions.tolist(), strict=True))
        return self._solver.module.Constants(self.values, initial)

    def _scale(self) -> np.ndarray:
        scale = np.empty(self.typical.size)
        for part in self.parts:
            scale[part] = np.maximum(self.typical[part], np.mean(self.typical[part]) or 1.0)
        return scale

    def _speed(self) -> float:
        # The diagonal alone will not do: gains and losses can cancel on it, as in a cycle of three states.
        entries = sparse.coo_array(self.jacobian(self.typical))
        rates = np.abs(entries.data) * self.scale[entries.col] / self.scale[entries.row]
        return float(rates.max(initial=0)) or 1.0

    def _enforce_size(self) -> None:
        equations = self.equations
        used = equations.reach(equations.rates.values()) & equations.varying()
        made = [equations.definitions[symbol] for symbol in used & equations.definitions.keys()]
        if any(isinstance(total, Sum) and total.into is None for total in made):
            what = f"Equilibria of {equations.family} need a full Jacobian with {{}} rows here"
            limits.enforce("jacobian_rows", self.typical.size, what, "Use a coarser family")


def _is_rational(equations: Equations) -> bool:
    used = equations.reach(equations.rates.values()) & equations.definitions.keys()
    exprs = [*equations.rates.values(), *(equations.definitions[symbol].expr for symbol in used)]
    parts = (part for expr in exprs for part in opaque_parts(expr) if part.has(sp.Pow, sp.log, sp.exp))
    varying = equations.varying()
    return not any(part.free_symbols & varying for part in parts)


def _fractions(process: Process, initial: Mapping[str, Any], network: Network) -> np.ndarray:
    start = read_start(process, initial, network)
    if start.assigned is not None:
        raise InputError('Here initial only fixes conserved totals. Give fractions, as in {"I": 0.01}.')
    return np.array(list(start.fractions.values()))
