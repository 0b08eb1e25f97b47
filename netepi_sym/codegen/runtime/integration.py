"""Integration: LSODA with the derived Jacobian for small systems, and BDF for large ones."""

import itertools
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
    functions: Sequence[Any], c: Any, times: Any, rtol: float, atol: float | None, advance: Any = None
) -> list[Any]:
    """Each output at each time, along its last axis. `functions`: rhs, jacobian, diagonal, outputs.

    Integration restarts wherever a rate jumps, so that a short pulse is not stepped over.
    """
    times = checked_times(times)
    longest = (times[-1] - times[0]) / 256 if c.forced else 0.0
    settings = (rtol, default_atol(c, rtol) if atol is None else atol, longest)
    advance = advance or (advance_small if c.start.size <= 400 else advance_large)
    stops = sorted({float(stop) for stop in c.switches if times[0] < stop < times[-1]})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if times.size == 1:
            results = functions[3](times, c.start[:, None], c)
        elif not stops:
            results = advance(functions, c, c.start, times, settings)[1]
        else:
            grid, y, pieces = np.union1d(times, stops), c.start, []
            for begin, end in itertools.pairwise([times[0], *stops, times[-1]]):
                span = grid[(begin <= grid) & (grid <= end)]
                y, piece = advance(functions, c, y, span, settings)
                wanted = np.isin(span, times) & ((span > begin) | (begin == times[0]))
                pieces.append([series[..., wanted] for series in piece])
            results = [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]
    if not np.isfinite(sum(series.sum() for series in results)):
        raise ArithmeticError("The solution is not finite. Check the rates and the closure.")
    return list(results)


def stopped(time: float) -> ArithmeticError:
    """The error for an integration that cannot go on."""
    return ArithmeticError(
        f"The integration failed near t = {time:.6g}. Check that the rates and the closure stay "
        "finite there, or loosen rtol and atol."
    )


def advance_small(functions: Any, c: Any, y: Any, times: Any, settings: Any) -> tuple[Any, Any]:
    """The last state and the outputs, from one compiled call with the dense Jacobian."""
    rhs, jacobian, _, outputs = functions
    rtol, atol, longest = settings
    states, report = integrate.odeint(
        rhs, y, times, (c, np.empty(y.size)), lambda t, y, c, _: jacobian(t, y, c, dense=True),
        full_output=True, rtol=rtol, atol=atol, hmax=longest, mxstep=200_000, tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful.":
        raise stopped(times[np.argmax(report["tcur"] < times[1:])])
    return states[-1], outputs(times, states.T, c)


def advance_large(functions: Any, c: Any, y: Any, times: Any, settings: Any) -> tuple[Any, Any]:
    """The same in memory linear in the size, keeping only the outputs.

    Hubs make a system stiff mainly on the diagonal, so Newton's method uses that alone. This
    affects how fast it converges, and not the error control.
    """
    rhs, _, diagonal, outputs = functions
    rtol, atol, longest = settings
    out = np.empty(y.size)
    solver = integrate.ode(lambda t, y: rhs(t, y, c, out), lambda t, y: diagonal(t, y, c)[None, :])
    solver.set_integrator(
        "vode", method="bdf", rtol=rtol, atol=atol, max_step=longest, nsteps=500_000, lband=0, uband=0
    )
    solver.set_initial_value(y, times[0])
    block = np.empty((max(1, min(times.size, 1_000_000 // y.size)), y.size))
    pieces = []
    for first in range(0, times.size, len(block)):
        span = times[first : first + len(block)]
        for row, time in enumerate(span):
            block[row] = y = solver.integrate(time) if time > times[0] else y
            if not solver.successful():
                raise stopped(solver.t)
        pieces.append([np.array(x) for x in outputs(span, block[: span.size].T, c)])
    return y, [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]
