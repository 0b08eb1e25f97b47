"""An invasion with what the user gave: its answers as formulas, and as numbers."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from netepi_sym.algebra.budget import Budget, OverBudgetError
from netepi_sym.algebra.simplify import tidy
from netepi_sym.algebra.zero_testing import typical_value
from netepi_sym.analysis.threshold import formulas
from netepi_sym.analysis.threshold.crossing import Crossing, NotFoundError, crossing, reproduction_number
from netepi_sym.analysis.threshold.disease_free import is_independent
from netepi_sym.analysis.threshold.first_order import first_order
from netepi_sym.analysis.threshold.formulas import Formula
from netepi_sym.analysis.threshold.orders import NoFormulaError
from netepi_sym.analysis.threshold.seed import OutOfRangeError, Seed, on_lattice
from netepi_sym.analysis.threshold.setting import Invasion
from netepi_sym.analysis.threshold.splitting import fresh_name
from netepi_sym.equations import Equations
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.networks import Network
from netepi_sym.solve.sweep import following
from netepi_sym.solve.values import number

NO_FORMULA = (NoFormulaError, OverBudgetError)


def checked_params(equations: Equations, params: Mapping[Any, Any] | None) -> dict[str, float]:
    """Values for some of the parameters, by name."""
    if params is not None and not isinstance(params, Mapping):
        raise InputError('params must be a mapping, such as {"tau": 0.1}.')
    known = [symbol.name for symbol in equations.parameters()]
    for name in map(str, params or {}):
        if name not in known:
            raise InputError(f"There is no parameter {name!r}. {choices(name, known)}")
    return {str(name): number(str(name), value) for name, value in (params or {}).items()}


def why_no_formula(error: Exception) -> str:
    """The sentence that says so."""
    return f"No closed form was found: {error}." if isinstance(error, NoFormulaError) else str(error)


class Question:
    """Its formula methods raise one of NO_FORMULA where there is none."""

    def __init__(
        self, invasion: Invasion, network: Network | None, params: Mapping[Any, Any] | None, budget: Budget
    ) -> None:
        self.invasion, self.network, self.budget = invasion, network, budget
        self.params = checked_params(invasion.equations, params)
        self._given_up: OverBudgetError | None = None

    def about(self, invasion: Invasion) -> "Question":
        """The same question for another invasion, within the same budget."""
        return (
            self if invasion == self.invasion else Question(invasion, self.network, self.params, self.budget)
        )

    def on_lattice(self) -> "Question | None":
        """The same with numbers, where no network is given and the equations' lattice needs none."""
        found = on_lattice(self.invasion) if self.network is None else None
        return found and Question(*found, self.params, self.budget)

    def symbolic(self, work: Callable[[], Any]) -> Any:
        """Work within the budget. Each step rests on the earlier ones, so none follows one that ran out."""
        if self._given_up is None:
            try:
                return self.budget.run(work, 0.9)
            except OverBudgetError as error:
                self._given_up = error
        raise self._given_up

    def condition(self) -> Formula:
        """The threshold as an equation."""
        if len(self.invasion.strains()) > 1:
            largest = self.reproduction()
            return replace(largest, value=sp.Eq(largest.value, 1, evaluate=False))
        return self.symbolic(lambda: formulas.condition_formula(self.invasion))

    def critical(self, parameter: str) -> Formula:
        """The threshold in a parameter: that of the strain which grows first."""
        symbol, directions = sp.Symbol(parameter), set()

        def of_strain(strain: Invasion) -> Formula:
            sides = formulas.condition_formula(strain).value.args
            directions.add(typical_value(strain.following(parameter, sides[0] - sides[1]).diff(symbol)) > 0)
            return formulas.critical_formula(strain, parameter)

        def first(*values: sp.Expr, evaluate: bool) -> sp.Expr:
            if len(directions) > 1:
                raise NoFormulaError(f"{parameter} helps one strain and hinders another")
            return (sp.Min if True in directions else sp.Max)(*values, evaluate=evaluate)

        return self._over_strains(of_strain, first)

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
        rate = fresh_name(first_order(self.invasion).equations, "r")
        if rate in flow.equations.reach(flow.value.free_symbols - {rate}):
            raise NoFormulaError("the growth rate of the map is inside a sum over the degrees")
        return replace(flow, value=_put(flow.value, {rate: (sp.exp(step * rate) - 1) / step}))

    def _over_strains(
        self, of_strain: Callable[[Invasion], Formula], combine: Callable[..., sp.Expr]
    ) -> Formula:
        found = self.symbolic(lambda: [of_strain(strain) for strain in self.invasion.strains()])
        if len(found) == 1:
            return found[0]
        shared = found[0].equations.variables.keys() | set(found[0].equations.parameters())
        if not all(x.explicit and x.value.free_symbols <= shared for x in found):
            raise NoFormulaError("the strains have separate conditions; name one as the invader")
        return replace(found[0], value=combine(*(x.value for x in found), evaluate=False))

    @functools.cached_property
    def seed(self) -> Seed:
        """The invasion with numbers."""
        assert self.network is not None
        return Seed(self.invasion, self.network, self.params)

    @functools.cached_property
    def by_moments(self) -> bool:
        """Whether the network is known only by moments, which may be infinite or symbols."""
        network, equations = self.network, self.invasion.equations
        used = {equations.inputs.get(symbol) for symbol in equations.reach(equations.rates.values())}
        if network is not None and not network.formulas and used <= {None, "N", "n", "phi"}:
            return False
        return network is not None and bool(
            network.formulas or (network.is_distribution and math.isinf(network.quantity("k3")))
        )

    def seed_without(self, parameter: str | None) -> Seed:
        """The invasion with numbers, where one parameter needs no value."""
        assert self.network is not None
        known = parameter in self.params or sp.Symbol(parameter or "") in self.invasion.equations.defaults
        if known or not parameter:
            return self.seed
        # Any value will do, provided that the defaults which follow the parameter are numbers there.
        for guess in (0.123, 12.3, 1.23e100):
            with contextlib.suppress(InputError):
                return Seed(self.invasion, self.network, {**self.params, parameter: guess})
        return Seed(self.invasion, self.network, {**self.params, parameter: -0.123})

    def crossing(self, parameter: str) -> Crossing:
        """The threshold in a parameter, on the network."""
        if self.by_moments:
            return self._crossing_by_formula(parameter)
        seed = self.seed_without(parameter)
        try:
            found = crossing(seed, parameter)
        except NotFoundError as error:
            if error.limit is not None and self._has_no_root(parameter):
                return error.limit
            # The threshold may lie where the faster rates hide the slower from the search.
            with contextlib.suppress(*NO_FORMULA, NotApplicableError, InputError):
                if error.limit is not None and is_independent(self.invasion):
                    found = self._crossing_by_formula(parameter)
                    if found.always is None and seed.grow({parameter: found.value}).sign is None:
                        return found
            raise
        except OutOfRangeError:
            with contextlib.suppress(*NO_FORMULA, InputError):
                return self._crossing_by_formula(parameter)
            raise
        if found.always is None:
            seed.check_step({parameter: found.value})
        return found

    def _crossing_by_formula(self, parameter: str) -> Crossing:
        value = self._by_formula(self.critical(parameter), parameter)
        transmits = parameter == self.invasion.transmission
        if 0 < value < math.inf:
            return Crossing(value, transmits)
        if transmits:
            return Crossing(0.0, True, True) if value == 0 else Crossing(math.inf, True, False)
        anywhere = Question(self.invasion, self.network, {**self.params, parameter: 1}, self.budget)
        always = anywhere._by_formula(self.reproduction()) > 1
        return Crossing(value, always == (value <= 0), None if -math.inf < value < 0 else always)

    def _has_no_root(self, parameter: str) -> bool:
        """Whether the formula of each strain's condition is proved to hold at no positive value.

        The proof is by the signs of its terms, or for a rational function by Sturm's theorem.
        """
        positive = sp.Dummy(positive=True)

        def proved(strain: Invasion) -> bool:
            condition = formulas.condition_formula(strain)
            gap = self.substituted(
                replace(condition, value=sp.Add(condition.value.lhs, -condition.value.rhs)), but=parameter
            )
            gap = gap.xreplace(
                {x: sp.Rational(x) for x in gap.atoms(sp.Float)} | {sp.Symbol(parameter): positive}
            )
            if gap.free_symbols - {positive}:
                return False
            if gap.is_extended_positive or gap.is_extended_nonpositive:
                return True
            if not gap.is_rational_function(positive):
                return False
            polynomials = [sp.Poly(side, positive) for side in sp.fraction(sp.together(gap))]
            return all(
                x.domain.is_Exact and x.domain.is_Numerical and x.terms_gcd()[1].count_roots(0) == 0
                for x in polynomials
            )

        # Where nodes interact without the seed, a formula holds for only one of the states they may reach.
        with contextlib.suppress(*NO_FORMULA):
            return is_independent(self.invasion) and self.symbolic(
                lambda: all(map(proved, self.invasion.strains()))
            )
        return False

    def reproduction_number(self) -> float:
        """R0 on the network."""
        if self.by_moments:
            return self._by_formula(self.reproduction())
        self.seed.check_step()
        return reproduction_number(self.seed)

    def growth_rate(self) -> float:
        """The early growth rate on the network."""
        if self.by_moments:
            return self._by_formula(self.growth())
        growth = self.seed.grow()
        if not growth.exact:
            raise NotApplicableError(
                "A small seed dies out here, and the closure makes the rate depend on its past."
            )
        if growth.rate == -math.inf:
            raise NotApplicableError("The network has no place for a seed. Give one with edges.")
        if self.invasion.equations.step is None:
            return growth.rate
        self.seed.check_step()
        step = float(self.invasion.equations.step)
        return math.log1p(step * growth.rate) / step if step * growth.rate > -1 + 1e-15 else -math.inf

    def substituted(self, formula: Formula, *, but: str | None = None) -> sp.Expr:
        """A formula with the given values in it; and the defaults that use them; with a network, all.

        Infinity is a limit.
        """
        equations, value = formula.equations, formula.value
        if but is not None:
            value = self.invasion.following(but, value) if self.network else value
        given = {sp.Symbol(name): sp.Rational(repr(x)) for name, x in self.params.items() if name != but}
        if self.network is None:
            for name, default in reversed(list(following(equations, self.params, [str(but)]).items())):
                value = _put(value, {sp.Symbol(name): default})
            return _put(value, given)
        for symbol, default in reversed(list(equations.defaults.items())):
            value = value if symbol in given or symbol.name == but else _put(value, {symbol: default})
        used = {x: name for x, name in equations.inputs.items() if x in value.free_symbols}
        known = self.network.formulas
        quantities = {
            x: known[name] if name in known else self.network.quantity(name) for x, name in used.items()
        }
        finite = {
            x: sp.nsimplify(q, rational=True) if known or float(q).is_integer() else sp.Float(q)
            for x, q in quantities.items()
            if q != math.inf
        }
        value = _put(value, given | finite)
        for symbol in sorted(quantities.keys() - finite.keys(), key=str, reverse=True):
            positive = {x: sp.Dummy(positive=True) for x in value.free_symbols - {symbol}}
            if not isinstance(value, sp.Eq):
                value = sp.limit(value.xreplace(positive), symbol, sp.oo).xreplace(
                    {d: x for x, d in positive.items()}
                )
        return tidy(value) if known and not isinstance(value, sp.Eq) else value

    def defined(self, formula: Formula, *, but: str | None = None) -> sp.Expr:
        """The same, unless the values leave it without a meaning."""
        value = self.substituted(formula, but=but)
        if formula.explicit and (
            value.has(sp.nan, sp.zoo) or (value.is_number and not value.is_extended_real)
        ):
            cause = "The step may be too long. " * (self.invasion.equations.step is not None)
            raise NotApplicableError(
                f"The formula {formula.value} has no real value here. {cause}Use other values, or give a "
                "graph or a finite degree distribution as network=."
            )
        return value

    def _by_formula(self, formula: Formula, but: str | None = None) -> float:
        value = self.defined(formula, but=but)
        if not (formula.explicit and value.is_number):
            names = ", ".join(sorted(map(str, value.free_symbols)))
            raise InputError(f"There is no number without a value for {names}. Give it with --set (params=).")
        return float(value)


def _put(value: sp.Expr | sp.Eq, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | sp.Eq:
    if isinstance(value, sp.Eq):
        return sp.Eq(*(side.xreplace(values) for side in value.args), evaluate=False)
    return value.xreplace(values)
