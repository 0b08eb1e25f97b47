"""Events that lead an integrator to every pulse in time, for a format that cannot hold a search.

A pacemaker is an event that chooses its own next time. It crosses a stretch that passes the tests for
jumps and bumps, and then tries twice the length. Otherwise it creeps on and tries half. So it closes
in on each pulse, as bisection would.
"""

import functools

import sympy as sp

from netepi_sym.equations.forcing import Forcing
from netepi_sym.equations.functions import Max, Min
from netepi_sym.equations.intervals import HUGE, UNTIL
from netepi_sym.rules.symbols import TIME, AtLeast, Magnitude

_STOP, _AHEAD, _CREEP, _TESTED = sp.symbols("next_stop look_ahead creep tested_until", cls=sp.Dummy)
_ROUNDING = Magnitude(TIME) / sp.Float(1e12)
# libRoadRunner drops events that lie closer together than its relative tolerance, 1e-6 by default.
_FINEST = Magnitude(TIME) / 10**9 + sp.Float(2e-6)

STARTS = {_STOP: sp.S.Zero, _AHEAD: sp.S.Zero, _CREEP: sp.S.Zero, _TESTED: HUGE}
"""The variables that the events change, with their first values."""
CLOCK = sp.Dummy("time_in_rates")
"""Stands for t in the rates. It waits where the tested stretch ends, so a rate jumps only at an event."""
ASSIGNMENTS = {UNTIL: TIME + _AHEAD, CLOCK: Min(TIME + _ROUNDING, _TESTED)}


def events(forced: Forcing) -> list[tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]]:
    """The time and the assignments of each event: the pacemaker, and each switch, which restarts it."""
    if not forced.tests:
        return []
    safe = AtLeast(0, forced.tests[0] + forced.tests[1])
    # Where even the shortest stretch fails, the creep doubles, so that the simulation cannot stall.
    creep = Max(_FINEST, 2 * _CREEP * (1 - safe) * AtLeast(_CREEP, _AHEAD))
    barriers = [x - Magnitude(x) / 10**12 + HUGE * AtLeast(TIME, x) for x in forced.switches]
    beat = {
        _STOP: TIME + Max(safe * _AHEAD, creep),
        _AHEAD: Max(_AHEAD * (1 + 3 * safe) / 2, creep),
        _CREEP: creep,
        _TESTED: functools.reduce(Min, barriers, TIME + Max(safe * _AHEAD, _ROUNDING)),
    }
    restart = {_STOP: TIME + _FINEST, _AHEAD: _FINEST, _TESTED: TIME + _ROUNDING}
    # The second event revives the pacemaker if a looser tolerance has made it miss a beat.
    return [(_STOP, beat), (_STOP + 1000 * _FINEST, beat), *((time, restart) for time in forced.switches)]
