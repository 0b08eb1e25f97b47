"""The threshold, R0 and growth rate of an invasion with the user's values, as formulas and as numbers."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError, in_child_process
from netepi_sym.algebra.elimination import NoClosedFormError
from netepi_sym.algebra.polynomials import extreme_term, factored
from netepi_sym.algebra.simplify import tidy
from netepi_sym.algebra.zero_testing import typical_value
from netepi_sym.analysis.threshold import threshold_formulas as formulas
from netepi_sym.analysis.threshold.critical_value import (
    Crossing,
    NotFoundError,
    crossing,
    reproduction_number,
)
from netepi_sym.analysis.threshold.invasion import Invasion
from netepi_sym.analysis.threshold.next_generation import Formula
from netepi_sym.analysis.threshold.seed import OutOfRangeError, Seed
from netepi_sym.analysis.threshold.totals import total
from netepi_sym.arguments import Params
from netepi_sym.equations import Builder, Equations, Sum
from netepi_sym.equations.symbol_values import fresh
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.solve.sweep import following
from netepi_sym.solve.values import number

Result = TypeVar("Result")

NO_FORMULA = (NoClosedFormError, OverBudgetError)
"""What is raised where a result has no formula, or none that can be found within the budget."""


def checked_params(equations: Equations, params: Params) -> dict[str, float]:
    """Values for some of the parameters, by name."""
    if params is not None and not isinstance(params, Mapping):
        raise InputError('params must be a mapping, such as {"tau": 0.1}.')
    known = [symbol.name for symbol in equations.parameters()]
    for name in map(str, params or {}):
        if name not in known:
            raise InputError(f"There is no parameter {name!r}. {choices(name, known)}")
    return {str(name): number(str(name), value) for name, value in (params or {}).items()}


@dataclass(frozen=True)
class InvasionProblem:
    """The linear stability of a population against an invader, with as many values as the user gave.

    Attributes:
        params: checked values for some of the parameters.
        budget: for all the symbolic work on this problem, and on those made from it.
    """

    invasion: Invasion
    network: Network | None
    params: Mapping[str, float]
    budget: Budget

    def symbolic(self, work: Callable[[], Result]) -> Result:
        """Work within the budget, which leaves a little for the next question."""
        return self.budget.run(work, 0.9)

    def concerning(self, parameter: str) -> "InvasionProblem":
        """The problem for the strains whose rules have a parameter."""
        checked_params(self.invasion.equations, {parameter: 0})
        return replace(self, invasion=self.invasion.concerning(parameter))

    def on_lattice(self) -> "InvasionProblem":
        """The problem on the equations' own lattice, if there are values and no network is given."""
        found = self.invasion.on_lattice if self.network is None and self.params else None
        return replace(self, invasion=found[0], network=found[1]) if found else self

    # Formulas

    def condition(self) -> Formula:
        """The threshold as an equation, whose left side is the larger where a seed grows."""
        if len(self.invasion.strains()) == 1:
            return self.symbolic(lambda: formulas.condition_formula(self.invasion))
        largest = self.reproduction()
        return replace(largest, value=sp.Eq(largest.value, 1, evaluate=False))

    def critical(self, parameter: str) -> Formula:
        """The threshold in a parameter: that of the strain which grows first."""

        def first(*values: sp.Expr, evaluate: bool) -> sp.Expr:
            gaps = (formulas.gap(strain, parameter) for strain in self.invasion.strains())
            if len(helps := {typical_value(gap.value.diff(sp.Symbol(parameter))) > 0 for gap in gaps}) > 1:
                raise NoClosedFormError(f"{parameter} helps one strain and hinders another")
            return (sp.Min if True in helps else sp.Max)(*values, evaluate=evaluate)

        return self._over_strains(lambda strain: formulas.critical_formula(strain, parameter), first)

    def reproduction(self) -> Formula:
        """R0."""
        return self._over_strains(formulas.reproduction_formula, sp.Max)

    def growth(self) -> Formula:
        """The early growth rate, per unit of time: for a map, log(1 + step·r)/step with the flow's r."""
        flow, step = self._over_strains(formulas.growth_formula, sp.Max), self.invasion.equations.step
        if step is None:
            return flow
        if flow.explicit:
            return replace(flow, value=sp.log(1 + step * flow.value) / step)
        rate = fresh(flow.equations, "r")
        if flow.hides(rate):
            raise NoClosedFormError("the growth rate of the map is inside a sum over the degrees")
        return replace(flow, value=_put(flow.value, {rate: (sp.exp(step * rate) - 1) / step}))

    def _over_strains(
        self, of_strain: Callable[[Invasion], Formula], combine: Callable[..., sp.Expr]
    ) -> Formula:
        """The formulas of the strains, combined if they are explicit and have the same symbols."""
        first, *others = self.symbolic(lambda: [of_strain(strain) for strain in self.invasion.strains()])
        shared = {*first.equations.variables, *first.equations.parameters()}
        if others and not all(x.explicit and x.value.free_symbols <= shared for x in (first, *others)):
            raise NoClosedFormError("the strains have separate conditions; name one as the invader")
        values = [x.value for x in (first, *others)]
        return replace(first, value=combine(*values, evaluate=False)) if others else first

    def substituted(self, formula: Formula, *, but: str = "") -> sp.Expr:
        """A formula with the given values in it, for every parameter but one.

        Without a network, only the defaults that use those values go in. An infinite moment is a limit.
        """
        equations, value, network = formula.equations, formula.value, self.network
        given = {name: sp.Rational(repr(x)) for name, x in self.params.items() if name != but}
        defaults = {
            x.name: default for x, default in equations.defaults.items() if x.name not in {*given, but}
        }
        for name, x in reversed(
            [*given.items(), *(defaults if network else following(equations, self.params, [but])).items()]
        ):
            value = _put(value, {sp.Symbol(name): x})
        value = _on_network(replace(formula, value=value), network) if network else value
        if formula.explicit and (
            value.has(sp.nan, sp.zoo) or (value.is_number and not value.is_extended_real)
        ):
            cause = "The step may be too long. " * (equations.step is not None)
            raise NotApplicableError(
                f"The formula {formula.value} has no real value here. {cause}Use other values, or give a "
                "graph or a finite degree distribution as network=."
            )
        return value

    # Numbers

    @functools.cached_property
    def by_moments(self) -> bool:
        """Whether numbers must come from formulas, since the network's moments are infinite or symbols."""
        network, equations = self.network, self.invasion.equations
        used = {equations.inputs.get(symbol) for symbol in equations.reach(equations.rates.values())}
        if network is None or network.formulas:
            return network is not None
        by_degree = not used <= {None, "N", "n", "phi"}
        return by_degree and network.is_distribution and math.isinf(network.quantity("k3"))

    @functools.cached_property
    def seed(self) -> Seed:
        """The invasion with numbers."""
        return self.seed_without("")

    def seed_without(self, parameter: str) -> Seed:
        """The invasion with numbers, where one parameter needs no value."""
        assert self.network is not None
        if parameter and parameter not in {*self.params, *map(str, self.invasion.equations.defaults)}:
            # Any value will do, provided that the defaults which follow the parameter are numbers there.
            for guess in (0.123, 12.3, 1.23e100):
                with contextlib.suppress(InputError):
                    return Seed(self.invasion, self.network, {**self.params, parameter: guess})
            return Seed(self.invasion, self.network, {**self.params, parameter: -0.123})
        return Seed(self.invasion, self.network, self.params)

    def crossing(self, parameter: str) -> Crossing:
        """The threshold in a parameter, on the network. The formula steps in where the search cannot tell."""
        if self.by_moments:
            return self._crossing_by_formula(parameter)
        seed = self.seed_without(parameter)
        try:
            found = crossing(seed, parameter)
        except (NotFoundError, OutOfRangeError) as error:
            with contextlib.suppress(*NO_FORMULA, NotApplicableError, InputError):
                if isinstance(error, OutOfRangeError):
                    return self._crossing_by_formula(parameter)
                # Where nodes interact without the seed, a formula holds for only one of their states of rest.
                if error.limit and self.invasion.settles_node_by_node:
                    if self.symbolic(
                        lambda: all(self._has_no_root(x, parameter) for x in self.invasion.strains())
                    ):
                        return error.limit
                    # The threshold may lie where the faster rates hide the slower from the search.
                    found = self._crossing_by_formula(parameter)
                    if found.always is None and seed.grow({parameter: found.value}).sign is None:
                        return found
            raise
        if found.always is None:
            seed.check_step({parameter: found.value})
        return found

    def _crossing_by_formula(self, parameter: str) -> Crossing:
        """The threshold from its formula. A value of 0 or inf means that there is none."""
        value = self._value(self.critical(parameter), parameter)
        if 0 < value < math.inf:
            return Crossing(value)
        if parameter == self.invasion.transmission:
            return Crossing(0.0, True) if value == 0 else Crossing(math.inf, False)
        always = replace(self, params={**self.params, parameter: 1})._value(self.reproduction()) > 1
        return Crossing(value, None if -math.inf < value < 0 else always)

    def _has_no_root(self, strain: Invasion, parameter: str) -> bool:
        """Whether the threshold condition is proved to hold at no positive value.

        The proof is by the signs of its terms, or for a rational function by Sturm's theorem.
        """
        condition = formulas.gap(strain, parameter)
        gap, positive = self.substituted(condition, but=parameter), sp.Dummy(positive=True)
        gap = gap.xreplace(
            {x: sp.Rational(x) for x in gap.atoms(sp.Float)} | {sp.Symbol(parameter): positive}
        )
        if gap.is_extended_positive or gap.is_extended_nonpositive:
            return True
        if gap.free_symbols != {positive} or not gap.is_rational_function(positive):
            return False
        sides = [sp.Poly(side, positive) for side in sp.fraction(factored(gap))]
        return all(x.domain.is_Numerical and x.terms_gcd()[1].count_roots(0) == 0 for x in sides)

    def reproduction_number(self) -> float:
        """R0 on the network."""
        if self.by_moments:
            return self._value(self.reproduction())
        self.seed.check_step()
        self.seed.warn_if_unresolved()
        return reproduction_number(self.seed)

    def growth_rate(self) -> float:
        """The early growth rate on the network."""
        if self.by_moments:
            return self._value(self.growth())
        if not (growth := self.seed.grow()).exact:
            raise NotApplicableError(
                "A small seed dies out here, and the closure makes the rate depend on its past."
            )
        if growth.rate == -math.inf:
            raise NotApplicableError("The network has no place for a seed. Give one with edges.")
        self.seed.check_step()
        self.seed.warn_if_unresolved()
        if not (step := float(self.invasion.equations.step or 0)):
            return growth.rate
        return math.log1p(step * growth.rate) / step if step * growth.rate > -1 + 1e-15 else -math.inf

    def _value(self, formula: Formula, but: str = "") -> float:
        """A formula as a number."""
        value = self.substituted(formula, but=but)
        if not (formula.explicit and value.is_number):
            names = ", ".join(sorted(map(str, value.free_symbols)))
            raise InputError(f"There is no number without a value for {names}. Give it with --set (params=).")
        return float(value)


def _on_network(formula: Formula, network: Network) -> sp.Expr:
    """A formula with a network's numbers in it, or with the formulas that a generating function gives."""
    value, known, builder = formula.value, network.formulas, Builder(formula.equations)
    for symbol in value.free_symbols if known else ():
        if isinstance(made := builder.definitions.get(symbol), Sum):
            value = _put(value, {symbol: total(builder, made.expr, made.over, isolated=known["P0"])})
    infinite = []
    for symbol, name in sorted(builder.inputs.items(), key=str, reverse=True):
        if symbol in value.free_symbols:
            if (x := known[name] if name in known else network.quantity(name)) == math.inf:
                infinite.append(symbol)
            else:
                exact = known or float(x).is_integer()
                value = _put(value, {symbol: sp.nsimplify(x, rational=True) if exact else sp.Float(x)})
    for symbol in infinite if formula.explicit else ():
        value = _at_infinity(value, symbol)
    return tidy(value) if known and formula.explicit else value


def _at_infinity(value: sp.Expr, moment: sp.Symbol) -> sp.Expr:
    """The limit of a formula as a moment of the degrees grows, with all other symbols positive."""
    positive = {x: sp.Dummy(positive=True) for x in value.free_symbols - {moment}}
    leading = extreme_term(value, moment, max).xreplace(positive)
    work = functools.partial(sp.limit, leading, moment, sp.oo)
    # The limit of one power is immediate. That of a root may take SymPy any time.
    limit = work() if leading.is_rational_function(moment) else in_child_process(work)
    if limit is None:
        raise NoClosedFormError(f"its limit for an infinite {moment} was not found")
    return limit.xreplace({dummy: x for x, dummy in positive.items()})


def _put(value: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """An expression or an equation with values put in. An equation stays one, even if it is then decided."""
    if isinstance(value, sp.Eq):
        return sp.Eq(*(side.xreplace(values) for side in value.args), evaluate=False)
    return value.xreplace(values)
