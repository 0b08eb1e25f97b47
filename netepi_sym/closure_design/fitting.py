"""A closure's free coefficients by least squares against a simulation."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np
from scipy import optimize

from netepi_sym.analysis import reduction
from netepi_sym.closure_design.coefficients import free_coefficients
from netepi_sym.closures import Closure
from netepi_sym.closures.apply import closed_by
from netepi_sym.closures.count_formulas import Formulas
from netepi_sym.closures.editing import with_defaults
from netepi_sym.comparison.accuracy import predicted_counts, supplied_counts
from netepi_sym.equations import Equations, Unit
from netepi_sym.errors import InputError, NetepiWarning, NotApplicableError, SolveError, choices
from netepi_sym.simulation import Ensemble
from netepi_sym.solve import Model
from netepi_sym.solve.values import Binder

Misfit = Callable[[dict[str, float]], np.ndarray]
"""From all the parameters to residuals, whose norm is a relative error."""


def fit(formulas: Formulas, truth: Ensemble, target: str, chosen: str | Iterable[str] | None) -> Closure:
    """The closure with the coefficients that best match a simulation. They start at their defaults, or 1."""
    process = formulas.layout.equations.process
    if not isinstance(truth, Ensemble):
        raise InputError(f"A closure is fitted to the result of simulate, not to {type(truth).__name__}.")
    if truth.process.states != process.states or truth.process.transitions != process.transitions:
        raise InputError("The simulation has other rules than these equations. Simulate the same process.")
    if not isinstance(target, str) or target not in TARGETS:
        raise InputError(f"A closure cannot be fitted to {target!r}. {choices(target, TARGETS)}")
    free = [symbol.name for symbol in free_coefficients(formulas, chosen)]
    closed = closed_by(formulas)
    given = {name: truth.params[name] for name in process.parameters}
    ones = {name: 1.0 for name in free if name not in map(str, closed.defaults)}
    values = Binder(closed).values(truth.network, given | ones)
    misfit = TARGETS[target](closed, truth)

    def residuals(point: np.ndarray) -> np.ndarray:
        return misfit(given | dict(zip(free, point.tolist(), strict=True)))

    found = _least_squares(residuals, free, np.array([values[name] for name in free]))
    rounded = {name: f"{value:.7g}" for name, value in zip(free, found.x, strict=True)}
    error = float(np.linalg.norm(found.fun))
    comment = (
        f"Fitted to the {target} of {truth.runs} runs with seed {truth.seed}; relative error {error:.2%}"
    )
    coefficients = {name: float(text) for name, text in rounded.items()}
    return Closure(with_defaults(formulas.closure, rounded, comment), coefficients=coefficients, error=error)


def _least_squares(
    residuals: Callable[[np.ndarray], np.ndarray], names: list[str], start: np.ndarray
) -> optimize.OptimizeResult:
    first = residuals(start)
    if not np.isfinite(first).all():
        shown = ", ".join(f"{name} = {value:g}" for name, value in zip(names, start, strict=True))
        raise SolveError(f"The closure is not finite at {shown}. Give defaults from which the fit can start.")

    def guarded(point: np.ndarray) -> np.ndarray:
        try:
            return np.nan_to_num(residuals(point), nan=1e6, posinf=1e6, neginf=1e6)
        except SolveError:
            return np.full_like(first, 1e6)

    found = optimize.least_squares(guarded, start, jac="3-point", diff_step=1e-4, x_scale="jac", max_nfev=200)
    if not found.success:
        raise SolveError(
            "The fit did not settle. Give defaults nearer the answer, or free fewer coefficients."
        )
    if loose := _undetermined(found.jac, names):
        message = f"The simulation does not determine {' and '.join(loose)}: other values fit as well."
        warnings.warn(message, NetepiWarning, stacklevel=2)
    return found


def _undetermined(jacobian: np.ndarray, names: list[str]) -> list[str]:
    """The coefficients that can change, alone or together, without changing the fit."""
    scaled = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), 1e-7)
    strengths, directions = np.linalg.eigh(scaled.T @ scaled)
    shares = (directions[:, strengths < 1e-9] ** 2).sum(axis=1)
    return [name for name, share in zip(names, shares, strict=True) if share > 0.01]


def _relative(predicted: list[np.ndarray], true: list[np.ndarray]) -> np.ndarray:
    """Each series counts alike, whatever its size; one that is always empty does not count."""
    parts = [(x - y) / np.linalg.norm(y) for x, y in zip(predicted, true, strict=True) if y.any()]
    if not parts:
        raise NotApplicableError(
            "These counts never occur in the simulation. Start it with more infected nodes."
        )
    return np.concatenate(parts) / np.sqrt(len(parts))


def _closed_counts(closed: Equations, truth: Ensemble) -> Misfit:
    """The closure, given the true smaller counts, against the true counts that it stands for."""
    supplied = list(supplied_counts(closed))
    labels = [closed.variables[unknown].label for unknown in closed.rates]
    units = [*supplied, *(label for label in labels if isinstance(label, Unit))]
    means, binder = dict(zip(units, truth.means(units), strict=True)), Binder(closed)

    def misfit(params: dict[str, float]) -> np.ndarray:
        predicted = predicted_counts(closed, means.__getitem__, binder.values(truth.network, params))
        return _relative([predicted[unit] for unit in supplied], [means[unit] for unit in supplied])

    return misfit


def _trajectory(closed: Equations, truth: Ensemble) -> Misfit:
    """The solution of the closed equations against the mean numbers of nodes."""
    model = Model(closed, reduction.for_solving)

    def misfit(params: dict[str, float]) -> np.ndarray:
        run = model.solve(
            network=truth.network, params=params, initial=truth.initial, times=truth.times, rtol=1e-10
        )
        return _relative([run[state] for state in truth], [truth[state] for state in truth])

    return misfit


TARGETS = {"counts": _closed_counts, "trajectory": _trajectory}
