"""Closed equations on one network as a vector field, evaluated by their generated code."""

import contextlib
import copy
import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
import sympy as sp
from scipy import sparse

from netepi_sym import limits
from netepi_sym.algebra.polynomials import opaque_parts
from netepi_sym.analysis.conservation_laws import needs_symmetry, with_laws
from netepi_sym.arguments import Params
from netepi_sym.equations import Builder, Equations, Gather, Label, Sum, Unit, Variable
from netepi_sym.equations.passes.rewrite import node_counts
from netepi_sym.errors import InputError, NotApplicableError, SolveError
from netepi_sym.families import derive
from netepi_sym.networks import Network
from netepi_sym.numerics.matrices import Matrix
from netepi_sym.rules import DEGREE, Process, neighbours
from netepi_sym.solve.rate_check import check_rates
from netepi_sym.solve.solvers.base import translated_errors
from netepi_sym.solve.solvers.numpy_solver import Solver
from netepi_sym.solve.starts import read_start

MOST_DENSE = 300
"""The most unknowns for which a Jacobian is an array, and not a sparse matrix."""
TINY = 1e-30
"""A count so small that it stands for the limit at 0, and whose low powers do not overflow."""

Value = TypeVar("Value", bound=Matrix)


class UndefinedError(SolveError, ArithmeticError):
    """The equations have no finite value at a point. A search then tries another."""


def limiting(function: Callable[[np.ndarray], Value], y: np.ndarray, typical: np.ndarray) -> Value:
    """A function of counts at y or, where it is undefined at an empty count, its limit from above.

    Roots, logarithms and their derivatives are undefined at 0 even where the term that holds them vanishes.
    So the empty counts are tried far below even a tiny seed, and last at a size that cannot overflow.
    """
    for tiny in (0.0, 1e-60, TINY):
        with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
            value = function(np.where(y > 0, y, tiny * typical) if tiny else y)
            if np.isfinite(value.sum()):
                return value
    raise UndefinedError(
        "The equations have no finite value at some possible counts. Check the closure for a logarithm or "
        "root of something that can be negative, and for a term that grows without bound as a count vanishes."
    )


@functools.lru_cache(maxsize=32)
def autonomous(equations: Equations) -> Equations:
    """Equations with the same solutions, whose right-hand sides hold neither the time nor the start.

    The edge-based families write the starting fractions into their equations. Compact pairwise equals them.
    """
    if equations.forced():
        raise NotApplicableError(
            "The rates depend on time, and equilibria are sought only where they do not. Solve the "
            "equations instead, or replace the forcing by its mean."
        )
    if equations.reach(equations.rates.values()) & set(equations.fractions.values()):
        return derive(equations.process, "compact-pairwise").equations
    return equations


def substitution(equations: Equations) -> tuple[str, ...]:
    """The assumption that `autonomous` makes, if any."""
    family = autonomous(equations).family
    return (f"{equations.family} is analysed as {family}, which it equals.",) * (family != equations.family)


def count_symbol(equations: Equations, unit: Unit) -> sp.Symbol:
    """The symbol under which a count is reported."""
    expr = equations.outputs[unit]
    return expr if expr.is_Symbol and equations.variables[expr].label == unit else sp.Symbol(str(unit))


def formulas_used(equations: Equations) -> sp.Tuple:
    """The right-hand sides, and the expressions of the definitions that they use."""
    used = equations.reach(equations.rates.values()) & equations.definitions.keys()
    return sp.Tuple(*equations.rates.values(), *(equations.definitions[symbol].expr for symbol in used))


@functools.lru_cache(maxsize=32)
def _solver(equations: Equations) -> Solver:
    """Code whose outputs are the node counts, and then the other single numbers, each in one reading."""
    counts = {unit: equations.outputs[unit] for unit in node_counts(equations)}
    for unit, expr in equations.outputs.items():
        if not any(unit.marks) and not counts.keys() & set(unit.readings()):
            counts[unit] = expr
    return Solver(replace(equations, outputs=counts, step=None))


@functools.lru_cache(maxsize=32)
def _law_solver(equations: Equations, directed: bool) -> Solver:
    """Code with one more unknown for each law, so that its Jacobian holds the laws' coefficients."""
    equations = with_laws(equations)
    still = dict.fromkeys(equations.rates, sp.S.Zero)
    builder = Builder(replace(equations, rates=still, outputs={}, flows=(), step=None))
    laws = (law for law in equations.identities if not (directed and needs_symmetry(equations, law)))
    forms = [law.left - law.right for law in laws]
    # An array that equals its own mirror image obeys one more law for each element.
    maps = [made.map for made in equations.definitions.values() if isinstance(made, Gather)]
    mirrors = {through.source: through for through in maps if through.involution}
    for unknown in equations.rates:
        variable = equations.variables[unknown]
        if variable.symmetric and variable.space in mirrors:
            forms.append(unknown - builder.define(Gather(unknown, mirrors[variable.space]), variable.space))
    for form in forms:
        builder.add(builder.unknown(Variable(Label("law"), builder.space(form)), sp.S.Zero), form)
    return Solver(builder.finish())


class VectorField:
    """The right-hand side f of dy/dt = f(y), for closed equations on one network with given parameters.

    Every unknown is kept, so that a count can be tiny or exactly 0; `laws` ties them together.

    Attributes:
        fractions: the starting fraction of each state. They are equal if there is no `initial`.
        changes: values that replace those of parameters, or of numbers that describe the network.
        is_rational: whether f is free of roots, logarithms and exponentials of counts.
        typical: the unknowns when all states are equally common.
        parts: each unknown's place in y.
        scale: a positive size for each element of y.
        speed: the size of the fastest rate, beside which an eigenvalue may count as 0.
        slowest: the size of the slowest rule's rate.
    """

    def __init__(
        self,
        equations: Equations,
        network: Network,
        params: Params,
        initial: Params = None,
        changes: Params = None,
    ) -> None:
        self._source, self._solver = autonomous(equations), _solver(autonomous(equations))
        self.equations, self.states = self._solver.equations, equations.process.states
        self.network, self._params = network, params
        equal, self.initial = np.full(len(self.states), 1 / len(self.states)), initial
        self.fractions = equal if initial is None else _fractions(equations.process, initial, network)
        self.caveats, varying = substitution(equations), self.equations.varying()
        parts = (part for expr in formulas_used(self.equations) for part in opaque_parts(expr))
        self.is_rational = not any(x.has(sp.Pow, sp.log, sp.exp) and x.free_symbols & varying for x in parts)
        self._solver.binder.admit(network)
        self._bind(changes or {}, check=True)
        with translated_errors():
            self.typical = self.start(equal)
            self._enforce_size()
            self.parts = getattr(self._constants, "parts", range(self.typical.size))
            self.scale = self.typical.copy()
            for part in self.parts:
                self.scale[part] = np.maximum(self.typical[part], np.mean(self.typical[part]) or 1.0)
            # The diagonal alone will not do: gains and losses can cancel on it, as in a cycle of states.
            entries = sparse.coo_array(self.jacobian(self.typical))
        rates = np.abs(entries.data) * self.scale[entries.col] / self.scale[entries.row]
        self.speed = float(rates.max(initial=0)) or 1.0
        self.slowest = self.speed / self._spread()

    def _bind(self, changes: Mapping[str, float], *, check: bool) -> None:
        binder, params = self._solver.binder, {} if self._params is None else self._params
        own = {name: float(x) for name, x in changes.items() if name in binder.parameters}
        params = {**params, **own} if isinstance(params, Mapping) else params
        self.changes, self.network_changed = changes, len(own) < len(changes)
        self.values = binder.values(self.network, params) | dict(changes)
        if check:
            check_rates(self.equations.process, self.network, self.values)
        with translated_errors():
            self._constants = self._solver.module.Constants(self.values, None)

    def at(self, changes: Mapping[str, float], *, check: bool = False) -> "VectorField":
        """The field with other values of parameters, or of numbers that describe the network.

        With `check`, values at which a rate is negative are refused.
        """
        moved = copy.copy(self)
        moved._bind({**self.changes, **changes}, check=check)
        return moved

    def start(self, fractions: np.ndarray) -> np.ndarray:
        """The unknowns when the states are placed independently, in some fractions."""
        shares = dict(zip(self.states, fractions.tolist(), strict=True))
        return self._solver.module.Constants(self.values, shares).start

    def rates(self, y: np.ndarray) -> np.ndarray:
        """dy/dt."""
        rhs = self._solver.module.rhs
        return np.asarray(limiting(lambda x: rhs(0.0, x, self._constants), y, self.typical), float)

    def jacobian(self, y: np.ndarray) -> Matrix:
        """The derivative of `rates`: an array, or a sparse matrix for a large system."""
        jacobian, dense = self._solver.module.jacobian, y.size <= MOST_DENSE
        return limiting(lambda x: jacobian(0.0, x, self._constants, dense=dense), y, self.typical)

    def outputs(self, y: np.ndarray) -> np.ndarray:
        """The values of `equations.outputs`, which start with the number of nodes in each state."""
        outputs, now = self._solver.module.outputs, np.zeros(1)
        return limiting(lambda x: np.ravel(outputs(now, x[:, None], self._constants)), y, self.typical)

    def counts(self, y: np.ndarray) -> dict[sp.Symbol, float]:
        """The counts that are single numbers, by symbol."""
        symbols = (count_symbol(self.equations, unit) for unit in self.equations.outputs)
        return dict(zip(symbols, self.outputs(y).tolist(), strict=True))

    def shares(self, y: np.ndarray) -> np.ndarray:
        """The fraction of nodes in each state."""
        return self.outputs(y)[: len(self.states)] / self.network.quantity("N")

    def laws(self) -> sparse.csr_array:
        """The matrix W of the linear conservation laws: W·y stays as it starts."""
        solver, size = _law_solver(self._source, self.network.directed), self.typical.size
        constants = solver.module.Constants(solver.binder.network_values(self.network) | self.values, None)
        matrix = solver.module.jacobian(0.0, constants.start, constants, dense=size <= MOST_DENSE)
        return sparse.csr_array(matrix[size:, :size])

    def _spread(self) -> float:
        """The ratio of the fastest rule to the slowest, for a node with two neighbours in each state."""
        values = {sp.Symbol(name): sp.Float(x) for name, x in self.values.items() if np.isscalar(x)}
        values |= {neighbours(state): sp.S(2) for state in self.states} | {DEGREE: sp.S(2 * len(self.states))}
        rates = (rule.rate.xreplace(values) for rule in self.equations.process.transitions)
        sizes = [float(rate) for rate in rates if rate.is_number and rate.is_positive]
        return max(sizes, default=1.0) / min(sizes, default=1.0)

    def _enforce_size(self) -> None:
        """A sum over all classes makes every unknown depend on every other, which fills the Jacobian."""
        equations = self.equations
        used = equations.reach(equations.rates.values()) & equations.varying()
        if any(isinstance(x, Sum) and x.into is None for x in map(equations.definitions.get, used)):
            what = f"Equilibria of {equations.family} need a full Jacobian with {{}} rows here"
            limits.enforce("jacobian_rows", self.typical.size, what, "Use a coarser family")


def _fractions(process: Process, initial: Mapping[str, float], network: Network) -> np.ndarray:
    start = read_start(process, initial, network)
    if start.assigned is not None:
        raise InputError('Here initial only fixes conserved totals. Give fractions, as in {"I": 0.01}.')
    return np.array(list(start.fractions.values()))
