"""Integrating a large system in memory linear in its size."""

from collections.abc import Iterator

import numpy as np
from scipy import integrate

from netepi_sym.numerics.runtime.integration import (
    Constants,
    Functions,
    Settings,
    advance_small,
    full_bdf,
    stopped,
)


def advance_large(
    functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The last state and the outputs. Only a few states are held at a time."""
    if y.size <= 400:
        return advance_small(functions, c, y, times, settings)
    states = diagonal_bdf(functions, c, y, times, settings)
    block, pieces = np.empty((max(1, min(times.size, 50_000 // y.size)), y.size)), []
    for first in range(0, times.size, len(block)):
        span = times[first : first + len(block)]
        for row in range(span.size):
            block[row] = y = next(states)
        if not np.isfinite(y).all():
            raise stopped(span[0])
        pieces.append([np.array(x) for x in functions.outputs(span, block[: span.size].T, c)])
    return y, [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]


def diagonal_bdf(
    functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
) -> Iterator[np.ndarray]:
    """The state at each time, by VODE.

    Hubs make a system stiff mainly on the diagonal, so Newton's method uses that alone. This
    affects how fast it converges, and not the error control. Once the steps have cost about as
    much as factorising would have, the whole sparse Jacobian takes over.
    """
    rhs, diagonal, (rtol, atol, _, longest) = functions.rhs, functions.diagonal, settings
    allowance = 3000 + y.size**2 // 2000
    budget = min(c.calls + allowance, 3 * allowance)  # for this stage, and for all stages together
    # SciPy 1.17 corrupts the first and last entries of a diagonal Jacobian, so a zero pads each end.
    padded = np.zeros(y.size + 2)
    out = padded[1:-1]

    def counted(t: float, y: np.ndarray) -> np.ndarray:
        c.calls += 1
        if (dy := rhs(t, y[1:-1], c, out)) is not out:
            out[:] = dy
        return padded

    solver = integrate.ode(counted, lambda t, y: np.hstack([0, diagonal(t, y[1:-1], c), 0])[None, :])
    solver.set_integrator(
        "vode", method="bdf", rtol=rtol, atol=np.pad(atol, 1, "edge") if np.ndim(atol) else atol,
        max_step=longest if longest < np.inf else 0.0, nsteps=allowance, lband=0, uband=0,
    )  # fmt: skip
    solver.set_initial_value(np.hstack([0, y, 0]), times[0])
    yield y
    for index, time in enumerate(times[1:].tolist(), 1):
        if c.calls <= budget:
            y = solver.integrate(time)[1:-1]
        if c.calls > budget:
            yield from full_bdf(functions, c, y, np.r_[solver.t, times[index:]], settings)
            return
        if not solver.successful():
            raise stopped(solver.t)
        yield y
