"""Parameters and network quantities → the values that generated code takes."""

import math
import numbers
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import sympy as sp

from netepi_sym import limits
from netepi_sym.arguments import Params
from netepi_sym.equations import Equations, Space
from netepi_sym.errors import InputError, NotApplicableError, choices
from netepi_sym.families import FAMILIES, motifs
from netepi_sym.networks import Network
from netepi_sym.rules.evaluation import evaluator
from netepi_sym.rules.lint import missing_values

Values = Mapping[str, Any]
"""What generated code takes, by name: numbers, arrays by degree, and the graph's matrix or symmetries."""


def by_name(params: Params) -> dict[str, float]:
    """A user's parameters, whose keys may be symbols, under their names."""
    if params is not None and not isinstance(params, (dict, Mapping)):  # a dict is the quicker test
        raise InputError('params must be a mapping, such as {"tau": 0.1}.')
    return {str(name): value for name, value in params.items()} if params else {}


def number(name: str, value: Any) -> float:
    """A user's value as a float. Anything but a finite real number is refused under its `name`."""
    plain = isinstance(value, (float, int, numbers.Real))
    if not (plain or (isinstance(value, sp.Expr) and value.is_comparable)) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r}. Give it a finite number.")
    return float(value)


class Binder:
    """Binds the symbols of one set of equations to values, from a network and a user's parameters.

    It checks them, fills in the defaults, and tells how large the system is on that network.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.parameters = [symbol.name for symbol in equations.parameters()]
        self._defaults = {symbol.name: value for symbol, value in equations.defaults.items()}
        self._required = set(self.parameters) - self._defaults.keys()
        rates = [rule.rate for rule in equations.process.transitions]
        self._used = equations.used()
        in_rates = {symbol for rate in rates for symbol in rate.free_symbols}
        self._quantities = {
            symbol.name: quantity
            for symbol, quantity in equations.inputs.items()
            if symbol in self._used | in_rates and not equations.variables[symbol].at_start
        }
        self._spaces = [equations.variables[unknown].space for unknown in equations.rates]
        self._indexed = {equations.space(symbol) for symbol in self._used} - {None}
        self._known: WeakKeyDictionary[Network, dict[str, object]] = WeakKeyDictionary()
        self._measured: WeakKeyDictionary[Network, tuple[int, int]] = WeakKeyDictionary()

    def __reduce__(self) -> tuple[object, ...]:
        return Binder, (self.equations,)

    def network_values(self, network: Network) -> dict[str, Any]:
        """The quantities that the equations take from a network."""
        if (known := self._known.get(network)) is None:
            known = self._known[network] = self._read(network)
        return known.copy()

    def _read(self, network: Network) -> dict[str, object]:
        family = self.equations.family
        if (network.directed or network.weighted) and not FAMILIES[family].directed:
            able = " or ".join(name for name, entry in FAMILIES.items() if entry.directed)
            kind, fix = (
                ("directed", "directed=False (--undirected)")
                if network.directed
                else ("weighted", "no weight=")
            )
            raise NotApplicableError(
                f"{family} assumes undirected edges of equal weight, and this network is {kind}. "
                f"Use {able}, or ignore that by making the Network with {fix}."
            )
        motifs.check_network(self.equations, network)
        return {name: network.quantity(quantity) for name, quantity in self._quantities.items()}

    def values(self, network: Network, params: Params) -> dict[str, Any]:
        """Network quantities and every parameter, by name."""
        values = self.network_values(network)
        for name, value in by_name(params).items():
            if name not in self.parameters:
                hint = f"{name} comes from the network. " if name in values else ""
                raise InputError(f"There is no parameter {name!r}. {hint}{choices(name, self.parameters)}")
            values[name] = number(name, value)
        if not values.keys() >= self._required:
            missing = [name for name in self.parameters if name in self._required - values.keys()]
            raise missing_values(missing, self.equations.process.states)
        for name, default in self._defaults.items():
            if name not in values:
                values[name] = number(f"The default of {name}", self._default(default, values))
        return values

    @staticmethod
    def _default(default: sp.Expr, values: Values) -> object:
        try:
            return float(default) if default.is_number else evaluator(default)(values)
        except ArithmeticError:
            return math.nan

    def sizes(self, values: Values) -> dict[Space | None, int]:
        """The length of each space, counted without building its table."""
        sizes: dict[Space | None, int] = {None: 1}
        for table in self.equations.tables:
            given = all(x.name in values for x in table.arguments if isinstance(x, sp.Symbol))
            if (
                table.rows
                and given
                and (self._indexed & set(table.creates) or self._used & set(table.results))
            ):
                arguments = [values[x.name] if isinstance(x, sp.Symbol) else x for x in table.arguments]
                try:
                    sizes |= dict(zip(table.creates, table.rows(*arguments), strict=True))
                except ValueError as error:
                    raise NotApplicableError(str(error)) from None
        for symbol in self.equations.inputs:
            if (space := self.equations.variables[symbol].space) and symbol.name in values:
                sizes[space] = len(values[symbol.name])
        return sizes

    def count(self, sizes: Mapping[Space | None, int]) -> int:
        """The number of equations."""
        return sum(sizes[space] for space in self._spaces)

    def measure(self, network: Network) -> tuple[int, int]:
        """The number of equations on a network, and the length of the longest array that they use."""
        if network not in self._measured:
            sizes = self.sizes(self.network_values(network))
            self._measured[network] = self.count(sizes), max(sizes.values())
        return self._measured[network]

    def admit(self, network: Network) -> None:
        """Refuse a system that is too large on a network, before building any of it."""
        if not self._indexed:
            return
        equations, rows = self.measure(network)
        family = self.equations.family
        advice = f"Use {FAMILIES[family].cheaper}"
        limits.enforce("equations", equations, f"{family} has {{}} equations here", advice)
        limits.enforce("table_rows", rows, f"{family} sums over {{}} terms here", advice)
