"""What happens in time: where rates jump, and how long a step can be without missing a pulse.

An adaptive integrator sees a rate only at the times that it samples, so it can step over a window or a
narrow bump. Interval arithmetic shows what a rate can do between them.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from netepi_sym.equations.builder import Builder
from netepi_sym.equations.functions import Reciprocal
from netepi_sym.equations.intervals import Enclosure, Interval, magnitude
from netepi_sym.equations.passes.rewrite import inline
from netepi_sym.equations.record import Equations, Label, Recurrence
from netepi_sym.rules.symbols import TIME, Above, AtLeast, Comparison, Magnitude, Same

_MOST_PIECES = 16
"""A piecewise linear function with more pieces than this is searched like any other function."""


@dataclass(frozen=True)
class Forcing:
    """How some equations depend on time.

    Attributes:
        equations: the same equations, with the definitions that `tests` use.
        switches: the times, as formulas in constants, at which a piecewise linear function of t
            makes a rate jump or turn a corner.
        tests: three formulas in t and UNTIL, or none if no rate depends on time. The first is 0 if
            no rate has another jump or corner between those times. The second is 0 if one step over
            that interval would see every smooth bump. The third is 0 if no rate changes at all.
    """

    equations: Equations
    switches: tuple[sp.Expr, ...] = ()
    tests: tuple[sp.Expr, ...] = ()


def forcing(equations: Equations) -> Forcing:
    """The switches and the tests of some equations."""
    if not (signals := _signals(equations)):
        return Forcing(equations)
    builder = Builder(equations)

    @functools.cache
    def name(expr: sp.Expr) -> sp.Expr:
        return builder.let(Label(f"bound{name.cache_info().currsize}"), expr)

    def total(flags: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(builder.sum(name(x), space) if (space := builder.space(x)) else x for x in flags))

    switches: set[sp.Expr] = set()
    enclose, jumps, bumps = Enclosure(name), [], []
    for part in dict.fromkeys(part for signal in signals for part in _parts(signal)):
        for gap in _gaps(part):
            if builder.space(gap) is None and (lines := _lines(gap)):
                switches.update(_root(line) for line in lines if line.has(TIME))
            else:
                low, high = enclose.tight(gap)
                jumps.append(AtLeast(high, 0) * Above(0, low))
        bumps.extend(_too_wide(part, enclose))
    changes = [Above(enclose(signal).width, 0) for signal in signals]
    tests = tuple(total(flags) for flags in (jumps, bumps, changes))
    return Forcing(builder.finish(), tuple(sorted(switches, key=str)), tests)


def _signals(equations: Equations) -> list[sp.Expr]:
    """The largest parts of the right-hand sides that depend on time, but not on the unknowns."""
    if not equations.forced():
        return []
    timed = [s for s in equations.definitions if not equations.reach([s]) & equations.rates.keys()]
    equations = inline(equations, [symbol for symbol in timed if TIME in equations.reach([symbol])])
    used, moving = equations.reach(equations.rates.values()), equations.varying() - {TIME}
    made = [definition for symbol, definition in equations.definitions.items() if symbol in used]
    weights = [definition.weight for definition in made if isinstance(definition, Recurrence)]
    waiting = [*equations.rates.values(), *(x.expr for x in made), *weights]
    found: dict[sp.Expr, None] = {}
    while waiting:
        expr = waiting.pop()
        if not expr.has(TIME):
            continue
        if expr.is_Mul:  # a factor that is constant or moves with the unknowns makes no bump
            factors = [x for x in expr.args if x.has(TIME) and not x.free_symbols & moving]
            waiting.extend(x for x in expr.args if x not in factors)
            found[sp.Mul(*factors)] = None
        elif expr.is_Add or expr.free_symbols & moving:
            waiting.extend(expr.args)
        else:
            found[expr] = None
    return sorted(found.keys() - {1}, key=str)


def _parts(expr: sp.Expr) -> Iterator[sp.Expr]:
    """The parts that depend on time. What is inside a comparison matters only through its result."""
    if expr.has(TIME):
        yield expr
        for argument in () if isinstance(expr, Comparison) else expr.args:
            yield from _parts(argument)


def _gaps(part: sp.Expr) -> list[sp.Expr]:
    """The functions at whose change from negative to not negative a part jumps or turns a corner."""
    if isinstance(part, Comparison):
        gap = part.args[0] - part.args[1]
        return [gap, -gap] if isinstance(part, Same) else [-gap if isinstance(part, Above) else gap]
    if isinstance(part, Magnitude | sp.Heaviside):
        return [part.args[0]]
    if _chooses(part):
        return [first - second for first, second in itertools.combinations(part.args, 2)]
    return []


def _chooses(expr: sp.Expr) -> bool:
    return type(expr).__name__ in ("Min", "Max")


def _lines(expr: sp.Expr) -> list[sp.Expr]:
    """The pieces of a continuous piecewise linear function of t; none for any other function."""
    if expr == TIME or not expr.has(TIME):
        return [expr]
    pieces = [_lines(argument) for argument in expr.args]
    if not all(pieces):
        return []
    lines: Iterator[sp.Expr] = iter(())
    if isinstance(expr, Magnitude):
        lines = (sign * line for line in pieces[0] for sign in (1, -1))
    elif _chooses(expr):
        lines = itertools.chain(*pieces)
    elif expr.is_Add or (expr.is_Mul and sum(factor.has(TIME) for factor in expr.args) == 1):
        lines = itertools.starmap(expr.func, itertools.product(*pieces))
    found = list(itertools.islice(lines, _MOST_PIECES + 1))
    return found if len(found) <= _MOST_PIECES else []


def _root(line: sp.Expr) -> sp.Expr:
    """The time at which a linear function of t is 0.

    If a parameter makes the line level, the result is 0. A needless switch only restarts the integrator.
    """
    start, slope = line.xreplace({TIME: 0}), line.diff(TIME)
    return -start * (1 / slope if slope.is_number and slope != 0 else Reciprocal(slope))


def _too_wide(part: sp.Expr, enclose: Enclosure) -> list[sp.Expr]:
    """For a function that can form a bump, 1 if its argument moves too far for a step to see one.

    A wave may advance by a third of its period. A power counts as an exponential, u^p = exp(p·log u).
    Sums, products and low powers are polynomials, which no integrator's error estimate overlooks.
    """
    if isinstance(part, sp.sin | sp.cos):
        return [Above(enclose.tight(part.args[0]).width, 2)]
    if isinstance(part, sp.exp | sp.tanh):
        return [_crosses_scales(enclose.tight(part.args[0]))]
    if isinstance(part, sp.log | Reciprocal):
        return [_crosses_scales(enclose.logarithm(part.args[0]))]
    if part.is_Pow and not (part.exp.is_Integer and 0 < part.exp <= 4):
        return [_crosses_scales(enclose.logarithm(part))]
    return []


def _crosses_scales(exponent: Interval) -> sp.Expr:
    """An exponent may move by 2 near 0, and by half its size far away, where the function is flat."""
    return Above(exponent.width, 2 + magnitude(exponent).low / 2)
