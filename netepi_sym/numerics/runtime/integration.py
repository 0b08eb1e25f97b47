"""Integration over a list of times, and LSODA with the derived Jacobian for small systems."""

import contextlib
import math
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, sparse


class Constants(Protocol):
    """What the integrators use of a generated module's own class of this name.

    Attributes:
        start, fractions: the unknowns at the start, and each state's share then.
        scale: the size of a typical unknown.
        switches: the times at which a rate is known to jump.
        fragile: for each state that divides and can die out, the places of its counts.
        noise: what is added to those divisors.
        blocks, scaling, relative, horizon: the state of `through_troughs`, and the last time.
        calls: how often a large system's right-hand side has been evaluated.
        caveat: why the solution should not be trusted, or "".
        step: the time step of a map.
    """

    start: np.ndarray
    fractions: list[float]
    scale: float
    switches: list[float]
    fragile: list[np.ndarray]
    noise: float
    blocks: Any
    scaling: Any
    relative: np.ndarray | float
    horizon: float
    calls: int
    caveat: str
    step: float


class Functions(NamedTuple):
    """What an integrator calls. Without `activity`, no rate depends on time."""

    rhs: Callable[..., np.ndarray]
    jacobian: Callable[..., np.ndarray]
    outputs: Callable[..., list[np.ndarray]]
    diagonal: Callable[..., np.ndarray] = lambda t, y, c: np.zeros(y.size)
    activity: Callable[..., Sequence[float]] = lambda begin, end, c: (0.0, 0.0, 0.0)


class Settings(NamedTuple):
    """The tolerances, the most steps between two output times, and the longest step."""

    rtol: float
    atol: Any  # one number, or one for each unknown
    steps: int
    longest: float = math.inf


class Advance(Protocol):
    """An integrator. From the state y at the first of some times, it gives the last state and the outputs."""

    def __call__(
        self, functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
    ) -> tuple[np.ndarray, list[np.ndarray]]: ...


def checked_times(times: ArrayLike) -> np.ndarray:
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


def default_atol(c: Constants, rtol: float) -> float:
    """An absolute tolerance that resolves the smallest starting fraction, however tiny."""
    return rtol * c.scale * min([0.01, *(share for share in c.fractions if share > 0)])


@contextlib.contextmanager
def exclusive_integrators() -> Iterator[None]:
    """Use SciPy's integrators on one thread at a time, and without their warnings of a failure.

    Before SciPy 1.17 they keep their state in globals, so all generated modules share one lock.
    Failures are handled here. `warnings.catch_warnings` would undo other threads' changes to the filters.
    """
    filters: Any = warnings.filters
    failures = ("ignore", re.compile("vode: |.*Run with full_output"), Warning, None, 0)
    with vars(sys).setdefault("netepi_sym_integrator_lock", threading.RLock()), np.errstate(all="ignore"):
        filters.insert(0, failures)
        try:
            yield
        finally:
            filters[:] = [entry for entry in filters if entry is not failures]


def trajectory(
    advance: Advance, functions: Functions, c: Constants, times: ArrayLike, rtol: float, atol: float | None
) -> list[np.ndarray]:
    """Each output at each time, along its last axis.

    A count that decays below atol is noise: it may turn negative and grow, or divide another. Where
    that can happen or has, the solution is found in stages, between which such counts are cleared.
    """
    times = checked_times(times)
    if times.size == 1 or not c.start.size:
        return functions.outputs(times, np.tile(c.start[:, None], times.size), c)
    atol, length = default_atol(c, rtol) if atol is None else atol, times[-1] - times[0]
    problem = (advance, functions, c, times)
    with exclusive_integrators():
        try:
            results = [] if c.fragile else in_stages(*problem, Settings(rtol, atol, 10_000), [], 0.0)
        except ArithmeticError:
            results = []
        if results and all(series.min() >= 0 for series in results[: len(c.fractions)]):
            return results
        # A count that is found by subtraction from a total has that total's error too.
        totals = functions.outputs(times[:1], np.zeros((c.start.size, 1)), c)[: len(c.fractions)]
        floors = [-1e4 * atol - rtol * np.abs(total) for total in totals]
        if not (results and all((x > floor).all() for x, floor in zip(results, floors, strict=False))):
            stops = length * 0.8 ** np.arange(1, 120)
            stops = times[0] + stops[stops * fastest_rate(functions.rhs, c, times[0]) > 10]
            c.noise = 100 * (fine := atol * 1e-4 if c.fragile else atol)
            results = in_stages(*problem, Settings(rtol, fine, 200_000), list(stops), 100 * atol)
    if not all(np.isfinite(series).all() for series in results):
        raise ArithmeticError("The solution is not finite. Check the rates and the closure.")
    for series, floor in zip(results, floors, strict=False):
        series[(series < 0) & (series > floor)] = 0.0
    return results


def fastest_rate(rhs: Callable[..., np.ndarray], c: Constants, time: float) -> float:
    """Roughly the fastest rate at the start, from a nudge to every unknown."""
    nudge = 1e-6 * np.abs(c.start).max() * np.random.default_rng(0).random(c.start.size)
    return np.abs(rhs(time, c.start + nudge, c) - rhs(time, c.start, c)).max() / nudge.max()


def in_stages(
    advance: Advance,
    functions: Functions,
    c: Constants,
    times: np.ndarray,
    settings: Settings,
    stops: list[float],
    noise: float,
) -> list[np.ndarray]:
    """Restart at each stop, and clear the counts that have fallen below the noise."""
    c.horizon, c.scaling, c.relative, c.caveat = float(times[-1]), None, 1.0, ""
    # An empty count cannot start to grow under a purely relative tolerance, so a first stage is looser.
    first = settings._replace(atol=max(settings.atol, 1e-10 * default_atol(c, settings.rtol)))
    if first != settings:
        stops = [*stops, times[0] + 1 / max(fastest_rate(functions.rhs, c, times[0]), 1e-100)]
    if not (stops or noise):
        return advance(functions, c, c.start, times, settings)[1]
    ends = sorted({float(stop) for stop in (*stops, times[-1]) if times[0] < stop <= times[-1]})
    y, begin, spare = c.start, float(times[0]), 4 * bool(noise)
    pieces: list[list[np.ndarray]] = []
    while ends:
        try:
            y, piece = in_stage(
                advance, functions, c, y, times, settings if pieces else first, begin, ends[0]
            )
        except ArithmeticError:
            if not spare:
                raise
            ends, spare = [*np.linspace(begin, ends[0], 5)[1:-1].tolist(), *ends], spare - 1
            continue
        y, begin = cleared(y, c.fragile, noise, c.relative), ends.pop(0)
        pieces.append(piece)
    return joined(pieces)


def in_stage(
    advance: Advance,
    functions: Functions,
    c: Constants,
    y: np.ndarray,
    times: np.ndarray,
    settings: Settings,
    begin: float,
    end: float,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The state at `end`, and the outputs at those of the times that fall in this stage."""
    if begin == times[0] and end == times[-1] and times[1] - begin > 1e-13 * abs(begin):
        return advance(functions, c, y, times, settings)
    first, last = np.searchsorted(times, [begin, end], "right")
    wanted = times[0 if begin == times[0] else first : last]
    # An integrator cannot start with a step as small as rounding.
    near = begin + 1e-13 * abs(begin)
    span = np.unique([begin, *wanted[wanted > near], max(end, begin + 2 * (near - begin))])
    y, piece = advance(functions, c, y, span, settings)
    places = np.where(wanted > near, np.searchsorted(span, wanted), 0)
    return y, [series[..., places] for series in piece]


def joined(pieces: list[list[np.ndarray]]) -> list[np.ndarray]:
    """The outputs of consecutive stages, as those of one."""
    if len(pieces) == 1:
        return pieces[0]
    return [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]


def cleared(
    y: np.ndarray, fragile: Sequence[np.ndarray], noise: float, relative: np.ndarray | float
) -> np.ndarray:
    """The state without its noise. A fragile state's counts go together, as their ratios matter."""
    if not fragile:
        return np.where(np.abs(y) < noise * relative, 0.0, y)
    y = y.copy()
    for group in fragile:
        # A negative count shows how far the errors of earlier, larger counts reach.
        if np.abs(y[group]).max() < min(max(noise, -1e3 * y[group].min()), 1e3 * noise):
            y[group] = 0.0
    return y


def stopped(time: float) -> ArithmeticError:
    """The error for an integration that cannot go on."""
    return ArithmeticError(
        f"The integration failed near t = {time:.6g}. Check that the rates and the closure stay "
        "finite there, or loosen rtol and atol."
    )


def advance_small(
    functions: Functions,
    c: Constants,
    y: np.ndarray,
    times: np.ndarray,
    settings: Settings,
    band: int | None = None,
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The last state and the outputs, by LSODA (Petzold, 1983) in one compiled call.

    Its Jacobian is the dense one. With a `band` it is found by differences, or if that is 0, is the diagonal.
    """
    rtol, atol, steps, longest = settings
    steps = steps if band is None else 10_000  # a stack that is slow is better halved

    def jacobian(t: float, y: np.ndarray, c: Constants, _: np.ndarray) -> np.ndarray:
        return functions.diagonal(t, y, c)[None] if band == 0 else functions.jacobian(t, y, c, True)

    states, report = integrate.odeint(
        functions.rhs, y, times, (c, np.empty(y.size)), None if band else jacobian, ml=band, mu=band,
        full_output=True, rtol=rtol, atol=atol, hmax=longest if longest < math.inf else 0.0,
        mxstep=steps + int(min((times[-1] - times[0]) / longest, 1e6) * 100), tfirst=True,
    )  # fmt: skip
    if report["message"] != "Integration successful.":
        last = np.argmax(report["tcur"] < times[1:])
        if band is not None or not (
            report["message"].startswith("Excess work") and report["mused"][last] == 1
        ):
            raise stopped(times[last])
        # Started near rest, LSODA can miss that a system is stiff, and creep on by Adams's method.
        states[last + 1 :] = list(full_bdf(functions, c, states[last], times[last:], settings))
    if not math.isfinite(states[-1].sum()):
        raise stopped(times[np.argmin(np.isfinite(states).all(axis=1))])
    return states[-1], functions.outputs(times, states.T, c)


def full_bdf(
    functions: Functions, c: Constants, y: np.ndarray, times: np.ndarray, settings: Settings
) -> Iterator[np.ndarray]:
    """The state at each time after the first, by BDF with the whole Jacobian."""
    rhs, jacobian, (rtol, atol, steps, longest) = functions.rhs, functions.jacobian, settings
    if not np.isfinite(y).all():
        raise stopped(times[0])
    solver = integrate.BDF(
        lambda t, y: rhs(t, y, c), times[0], y, times[-1], longest, max(rtol, 1e-13), atol,
        lambda t, y: jacobian(t, y, c, y.size <= 400),
    )  # fmt: skip

    def is_negligible(change: np.ndarray) -> bool:
        return bool(np.mean((change / (atol + rtol * np.abs(solver.y))) ** 2) < 1)

    def rests_until(time: float) -> bool:
        """Whether one implicit Euler step to a time leaves the state as it is, within the tolerance.

        At rest, Newton's corrections are rounding, which does not shrink. SciPy takes that for
        divergence, and would creep on by short steps.
        """
        matrix = sparse.eye_array(y.size) / (time - solver.t) - sparse.csc_array(
            jacobian(solver.t, solver.y, c, False)
        )
        steady = not functions.activity(solver.t, time - 1e-12 * abs(time), c)[
            2
        ]  # a rate may jump at the end
        return steady and is_negligible(sparse.linalg.splu(matrix.tocsc()).solve(rhs(solver.t, solver.y, c)))

    resting, next_test = False, 0
    for time in times[1:]:
        limit = solver.nfev + steps // 3 + min((time - solver.t) / longest, 1e6) * 100
        while solver.t < time and not resting:
            before = solver.y
            try:
                solver.step()
                if solver.t < time and solver.nfev > next_test and is_negligible(100 * (solver.y - before)):
                    resting, next_test = rests_until(times[-1]), 2 * solver.nfev
            except (RuntimeError, ValueError):  # the matrix is singular or not finite
                raise stopped(solver.t) from None
            if solver.status == "failed" or solver.nfev > limit:
                raise stopped(solver.t)
        yield solver.y if time >= solver.t else solver.dense_output()(time)
