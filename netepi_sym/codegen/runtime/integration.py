"""Integration over a list of times, and LSODA with the derived Jacobian for small systems."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import integrate


def checked_times(times: Any) -> Any:
    """Output times as an array."""
    try:
        times = np.array(times, dtype=float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or not times.size:
        raise ValueError("times must be a list of numbers, such as numpy.linspace(0, 20, 201).")
    rising = np.count_nonzero(times[1:] > times[:-1])
    if rising < times.size - 1 or not math.isfinite(times.item(-1) - times.item(0)):
        raise ValueError("times must be finite and increasing. Sort them and remove repeats.")
    return times


def default_atol(c: Any, rtol: float) -> float:
    """An absolute tolerance that resolves the smallest starting fraction, however tiny."""
    return rtol * c.scale * min([0.01, *(share for share in c.fractions if share > 0)])


def trajectory(
    advance: Any, functions: Sequence[Any], c: Any, times: Any, rtol: float, atol: float | None
) -> list[Any]:
    """Each output at each time, along its last axis. `functions`: rhs, jacobian, diagonal, outputs.

    A count that decays below atol is noise: it may turn negative and grow, or divide another. Where
    that can happen or has, the solution is found in stages, between which such counts are cleared.
    `settings` are rtol, atol, the longest step and the most steps between two times.
    """
    times = checked_times(times)
    if times.size == 1 or not c.start.size:
        return functions[3](times, np.tile(c.start[:, None], times.size), c)
    atol, length = default_atol(c, rtol) if atol is None else atol, times[-1] - times[0]
    problem, longest = (advance, functions, c, times), length / 256 if c.forced else 0.0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            results = [] if c.fragile else in_stages(*problem, (rtol, atol, longest, 10_000), c.switches, 0.0)
            lowest = min([series.min() for series in results[: len(c.fractions)]] or [math.nan])
        except ArithmeticError:
            lowest = math.nan
        if lowest >= 0:
            return results
        if not lowest > -1e4 * atol:
            stops = length * 0.8 ** np.arange(1, 120)
            stops = times[0] + stops[stops * fastest_rate(functions[0], c, times[0]) > 10]
            c.noise = 100 * (fine := atol * 1e-4 if c.fragile else atol)
            results = in_stages(*problem, (rtol, fine, longest, 200_000), [*c.switches, *stops], 100 * atol)
    if not all(np.isfinite(series).all() for series in results):
        raise ArithmeticError("The solution is not finite. Check the rates and the closure.")
    for series in results[: len(c.fractions)]:
        series[(series < 0) & (series > -1e4 * atol)] = 0.0
    return results


def fastest_rate(rhs: Any, c: Any, time: float) -> float:
    """Roughly the fastest rate at the start, from a nudge to every unknown."""
    nudge = 1e-6 * np.abs(c.start).max() * np.random.default_rng(0).random(c.start.size)
    return np.abs(rhs(time, c.start + nudge, c) - rhs(time, c.start, c)).max() / nudge.max()


def in_stages(
    advance: Any, functions: Any, c: Any, times: Any, settings: Any, stops: Any, noise: float
) -> list[Any]:
    """Restart at each stop, as where a rate jumps: a short pulse must not be stepped over."""
    # An empty count cannot start to grow under a purely relative tolerance, so a first stage is looser.
    first = (settings[0], max(settings[1], 1e-10 * default_atol(c, settings[0])), *settings[2:])
    if first != settings:
        stops = [*stops, times[0] + 1 / max(fastest_rate(functions[0], c, times[0]), 1e-100)]
    if not (stops or noise):
        return advance(functions, c, c.start, times, settings)[1]
    ends = sorted({float(stop) for stop in (*stops, times[-1]) if times[0] < stop <= times[-1]})
    y, begin, spare = c.start, float(times[0]), 4 * bool(noise)
    pieces: list[Any] = []
    while ends:
        end = ends[0]
        # An integrator cannot start with a step as small as rounding.
        near = begin + 1e-13 * abs(begin)
        wanted = times[((begin < times) | (begin == times[0])) & (times <= end)]
        span = np.unique([begin, *wanted[wanted > near], max(end, begin + 2 * (near - begin))])
        try:
            y, piece = advance(
                (inside(functions[0], begin, end), *functions[1:]), c, y, span, settings if pieces else first
            )
        except ArithmeticError:
            if not spare:
                raise
            ends, spare = [*np.linspace(begin, end, 5)[1:-1].tolist(), *ends], spare - 1
            continue
        y, begin = cleared(y, c.fragile, noise), ends.pop(0)
        places = np.where(wanted > near, np.searchsorted(span, wanted), 0)
        pieces.append([series[..., places] for series in piece])
    return [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]


def cleared(y: Any, fragile: Sequence[Any], noise: float) -> Any:
    """The state without its noise. A fragile state's counts go together, as their ratios matter."""
    if not fragile:
        return np.where(np.abs(y) < noise, 0.0, y)
    y = y.copy()
    for group in fragile:
        # A negative count shows how far the errors of earlier, larger counts reach.
        if np.abs(y[group]).max() < min(max(noise, -1e3 * y[group].min()), 1e3 * noise):
            y[group] = 0.0
    return y


def inside(rhs: Any, begin: float, end: float) -> Any:
    """The right-hand side that holds within a stage, even at its ends and beyond them."""
    margin = min(4e-13 * max(abs(begin), abs(end)), (end - begin) / 2)
    return lambda t, *others: rhs(min(max(t, begin + margin), end - margin), *others)


def stopped(time: float) -> ArithmeticError:
    """The error for an integration that cannot go on."""
    return ArithmeticError(
        f"The integration failed near t = {time:.6g}. Check that the rates and the closure stay "
        "finite there, or loosen rtol and atol."
    )


def advance_small(functions: Any, c: Any, y: Any, times: Any, settings: Any) -> tuple[Any, Any]:
    """The last state and the outputs, from one compiled call with the dense Jacobian."""
    rhs, jacobian, _, outputs = functions
    rtol, atol, longest, steps = settings
    states, report = integrate.odeint(
        rhs, y, times, (c, np.empty(y.size)), lambda t, y, c, _: jacobian(t, y, c, dense=True),
        full_output=True, rtol=rtol, atol=atol, hmax=longest, mxstep=steps, tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful.":
        raise stopped(times[np.argmax(report["tcur"] < times[1:])])
    if not math.isfinite(sum(states[-1].tolist())):
        raise stopped(times[np.argmin(np.isfinite(states).all(axis=1))])
    return states[-1], outputs(times, states.T, c)
