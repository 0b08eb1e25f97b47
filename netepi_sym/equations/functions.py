"""Functions that equations use beyond those of the rule language."""

import sympy as sp

from netepi_sym.rules.symbols import Above, AtLeast


class Multinomial(sp.Function):
    """Multinomial(c, p1, m1, p2, m2, …) = exp(c)·p1^m1·p2^m2·…, with 0^0 = 1.

    c is the logarithm of the multinomial coefficient, which itself overflows at a hub. A negative
    exponent counts as 0: it arises only in derivatives, beside a factor that is 0.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        if argindex % 2:
            return self if argindex == 1 else sp.S.Zero
        lowered = list(self.args)
        lowered[argindex] -= 1
        return self.args[argindex] * Multinomial(*lowered)


class Reciprocal(sp.Function):
    """1/x, and 0 where x is 0: a closure's 0/0 is 0."""

    nargs = 1

    @classmethod
    def eval(cls, value: sp.Expr) -> sp.Expr | None:
        if not value.is_Number:
            return None
        return sp.S.Zero if value.is_zero or (cls is PerCount and value < 0) else 1 / value

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return -(self**2)


class PerCount(Reciprocal):
    """1/x for a count x, and 0 where the count is empty or rounding has left it negative."""


class _Choice(sp.Function):
    """The choice of one of two values, for the bounds that the compiler adds to the equations.

    A rate's own min and max are SymPy's, which analysis can reason about. These differ from them in two
    ways that numerical code needs. The arguments keep their order, which decides what becomes of a NaN.
    And at a tie the derivative is that of the first argument alone.
    """

    nargs = 2

    @classmethod
    def eval(cls, first: sp.Expr, second: sp.Expr) -> sp.Expr | None:
        return getattr(sp, cls.__name__)(first, second) if first.is_number and second.is_number else None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        ahead, behind = self.args if isinstance(self, Max) else self.args[::-1]
        return AtLeast(ahead, behind) if argindex == 1 else Above(behind, ahead)


class Min(_Choice):
    """The smaller of two values."""


class Max(_Choice):
    """The larger of two values."""
