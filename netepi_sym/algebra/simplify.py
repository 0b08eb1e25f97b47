"""Formulas as a person would write them: factored, collected, and with no needless minus sign.

`tidy` is the simplifier. It tries a few equal forms and keeps the one with the fewest symbols.
Unlike SymPy's `simplify`, it leaves alone whatever is too long to rewrite quickly.
"""

import itertools
from collections.abc import Collection

import sympy as sp

from netepi_sym.algebra import polynomials
from netepi_sym.algebra.budget import cached, charge
from netepi_sym.algebra.zero_testing import typical_value

_MOST_TERMS_OPENED = 2000
"""A short formula with high powers stays as it is written, if it could multiply out to more terms."""
_MOST_TERMS_COLLECTED = 80


def is_small(expr: sp.Basic, most: int = 90) -> bool:
    """Whether an expression has at most some number of operations, found without walking a large one."""
    operations = (max(len(part.args) - 1, 1) for part in sp.preorder_traversal(expr) if part.args)
    return all(count <= most for count in itertools.accumulate(operations))


def length(expr: sp.Expr) -> tuple[int, int]:
    """How many symbols an expression has when written, and then how many parts of any kind."""
    parts = list(sp.preorder_traversal(expr))
    charge(len(parts) // 8)
    return sum(part.is_Symbol for part in parts), len(parts)


def factored_brackets(expr: sp.Expr) -> sp.Expr:
    """A product with each of its small brackets factored. Long ones are not multiplied out."""
    if expr.is_Mul:
        return sp.Mul(*map(factored_brackets, expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return factored_brackets(expr.base) ** expr.exp
    short = expr.is_Add and is_small(expr) and polynomials.most_terms(expr) <= _MOST_TERMS_OPENED
    exact = short and not expr.has(sp.Float, sp.oo, -sp.oo, sp.zoo, sp.nan)
    return polynomials.factored(expr) if exact else expr


@cached
def tidy(expr: sp.Expr) -> sp.Expr:
    """The shortest form that factoring and collecting find."""
    forms = [_arranged(form) for form in dict.fromkeys([factored_brackets(expr), expr])]
    sums = [factor for factor in sp.Mul.make_args(forms[0]) if factor.is_Add]
    if len(sums) == 1 and forms[0] != sums[0]:
        # Multiplying out a lone bracket may cancel its terms against the denominator.
        forms.append(sp.Add(*(term * (forms[0] / sums[0]) for term in sums[0].args)))
    return min(forms, key=lambda form: length(form)[0])


def neat(expr: sp.Expr) -> sp.Expr:
    """A formula of any length brought to lowest terms, and then tidied."""
    return tidy(polynomials.factored(expr))


def _arranged(product: sp.Expr) -> sp.Expr:
    """Each bracket of a product collected, and turned so that it is typically positive."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Rational:
            if power.is_Integer and product.is_Mul:
                content, base = base.primitive()
                factors.append(content**power)
            if power.is_Integer and typical_value(base) < 0:
                base, factors = -base, [*factors, sp.S.NegativeOne**power]
            factor = _collected(base) ** power
        factors.append(factor)
    return sp.Mul(*factors)


@cached
def _collected(total: sp.Expr) -> sp.Expr:
    """A sum, collected by the powers of whichever symbol shortens it most, and so on within the groups.

    This is a greedy form of Horner's scheme. Trying every order of the symbols would take too long.
    """
    if not 3 <= len(total.args) <= _MOST_TERMS_COLLECTED:
        return total
    forms = []
    for symbol in sorted(total.free_symbols, key=str):
        charge(2 * len(total.args))
        groups = sp.sift(total.args, lambda term, x=symbol: term.as_independent(x, as_Add=False)[1])
        if 1 < len(groups) < len(total.args):
            rests = {power: sp.Add(*(term / power for term in terms)) for power, terms in groups.items()}
            forms.append([_times(power, rest) for power, rest in rests.items()])
    best = sorted(forms, key=lambda groups: length(sp.Tuple(*groups))[0])
    # The effort multiplies with each level, so the longer a sum is, the fewer forms are followed up.
    followed = best[: 3 if is_small(total, 35) else 1 if is_small(total, 60) else 0]
    nested = [map(_arranged, groups) for groups in forms if groups in followed]
    return min([total, *(sp.Add(*groups) for groups in nested or best[:1])], key=length)


def _times(power: sp.Expr, rest: sp.Expr) -> sp.Expr:
    """A product with its sign in front, where SymPy would carry a minus into the bracket."""
    sign = -1 if rest.could_extract_minus_sign() else 1
    return sp.Mul(sign, power, factored_brackets(sign * rest))


def gathered(total: sp.Expr, variables: Collection[sp.Expr]) -> sp.Expr:
    """A sum collected by the factors that are free of some variables, with each group factored."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(total):
        number, rest = term.as_coeff_Mul()
        constant, varying = rest.as_independent(*variables, as_Add=False)
        groups[constant] = groups.get(constant, 0) + number * varying

    def shortest(group: sp.Expr) -> sp.Expr:
        # A product shows where the group vanishes, which is worth a few more operations.
        product = group if group.atoms(sp.Function) else factored_brackets(group)
        return product if 0.8 * sp.count_ops(product) <= sp.count_ops(group) else group

    return sp.Add(*(constant * shortest(group) for constant, group in groups.items()))


def split_discriminant(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The factors in b² − 4ac = outside²·inside, with no square left inside. `outside` may be negative."""
    outside = inside = sp.S.One
    for factor in sp.Mul.make_args(polynomials.factored(b**2 - 4 * a * c)):
        base, power = factor.as_base_exp()
        half = sp.sqrt(abs(base)).as_coeff_Mul()[0] if base.is_Integer else base ** (power // 2)
        outside, inside = outside * half, inside * factor / half**2
    return outside, inside


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr) -> list[sp.Expr]:
    """The roots (−b ∓ outside·√inside)/(2a) of a·x² + b·x + c."""
    outside, inside = split_discriminant(a, b, c)
    radical = outside * sp.sqrt(neat(inside))
    return [sp.factor_terms(neat(-b) + sign * radical) * (1 / a / 2) for sign in (-1, 1)]


def low_degree_roots(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The roots of a polynomial of degree one or two in x, and none for any other expression."""
    line = [neat(c) for c in polynomials.coefficients_of(expr, x)] if expr.is_polynomial(x) else []
    return quadratic_roots(*line) if len(line) == 3 else [neat(-line[1] / line[0])] if len(line) == 2 else []
