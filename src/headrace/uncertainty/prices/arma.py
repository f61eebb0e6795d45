"""An ARMA model of hourly forecast errors, fitted by conditional least squares and driven by its own residuals."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from headrace.arrays import Floats

BURN_IN_DAYS = 2


@dataclass(frozen=True)
class Arma:
    """error[t] = Σ ar[i] × error[t − 1 − i] + residual[t] + Σ ma[j] × residual[t − 1 − j]."""

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    residuals: Floats
    """(days, 24)."""
    standard_errors: Floats = field(default_factory=lambda: np.zeros(0))
    """Of `ar`, then of `ma`. NaN where the data do not determine them."""
    converged: bool = True

    def simulate(self, count: int, days: int, rng: np.random.Generator) -> Floats:
        """(count, days, 24): paths that are already under way, so that their first hour is as uncertain as any.

        Each hour draws a residual of the same hour of some day. Residuals are taken relative to their day's size, and a
        simulated day draws one size for all its hours, which keeps calm and wild days apart.
        """
        from scipy.signal import lfilter

        centred = self.residuals - self.residuals.mean(axis=0)
        size = np.sqrt((centred**2).mean(axis=1))
        relative = centred / np.maximum(size, 1e-12)[:, None]
        shape = (count, BURN_IN_DAYS + days)
        drawn = (relative - relative.mean(axis=0))[rng.integers(len(size), size=(*shape, 24)), np.arange(24)]
        drawn *= size[rng.integers(len(size), size=(*shape, 1))]
        paths = lfilter([1.0, *self.ma], [1.0, *np.negative(self.ar)], drawn.reshape(count, -1))
        return np.asarray(paths.reshape(*shape, 24)[:, BURN_IN_DAYS:])

    def summary(self) -> dict[str, Any]:
        errors = [round(float(error), 6) if np.isfinite(error) else None for error in self.standard_errors]
        return {
            "ar": [round(value, 6) for value in self.ar],
            "ma": [round(value, 6) for value in self.ma],
            "ar_standard_errors": errors[: len(self.ar)],
            "ma_standard_errors": errors[len(self.ar) :],
            "residual_std_eur_mwh": round(float(self.residuals.std()), 6),
        }


def fit_arma(errors: Floats, order: tuple[int, int]) -> Arma:
    """Fit a stationary, invertible model to errors (days, 24) less their mean, by conditional least squares."""
    from scipy.optimize import approx_fprime, least_squares

    (lags, moving), centred = order, errors - errors.mean()
    size = float(centred.std())
    if size < 1e-9 or not lags + moving:
        return Arma((0.0,) * lags, (0.0,) * moving, centred, np.full(lags + moving, np.nan))

    def coefficients(partial: Floats) -> Floats:
        return np.concatenate([_stable(partial[:lags]), -_stable(partial[lags:])])

    def misses(both: Floats) -> Floats:
        return _residuals(centred / size, tuple(both[:lags]), tuple(both[lags:])).ravel()

    start = np.r_[0.8 * (lags > 0), np.zeros(lags + moving - 1)]
    fitted = least_squares(lambda partial: misses(coefficients(partial)), start, bounds=(-0.999, 0.999), ftol=1e-10)
    both = coefficients(fitted.x).round(5) + 0.0  # Further digits depend on the processor.
    slopes = approx_fprime(both, misses).reshape(-1, len(both))
    information, standard_errors = slopes.T @ slopes / np.mean(fitted.fun**2), np.full(len(both), np.nan)
    if np.linalg.cond(information) < 1e12:
        standard_errors = np.sqrt(np.diag(np.linalg.inv(information)))
    ar, ma = tuple(both[:lags].tolist()), tuple(both[lags:].tolist())
    return Arma(ar, ma, _residuals(centred, ar, ma), standard_errors, bool(fitted.success))


def _stable(partial: Floats) -> Floats:
    """The autoregression with these partial autocorrelations, which is stationary while they lie within ±1."""
    coefficients = np.zeros(0)
    for last in partial:
        coefficients = np.append(coefficients - last * coefficients[::-1], last)
    return coefficients


def _residuals(errors: Floats, ar: tuple[float, ...], ma: tuple[float, ...]) -> Floats:
    from scipy.signal import lfilter

    before = [1.0, *np.negative(ar)], [1.0, *ma]
    residuals = np.asarray(lfilter(*before, errors.ravel()))
    residuals[: len(ar)] = 0.0  # With no earlier errors to explain them, these would pass for large surprises.
    return residuals.reshape(errors.shape)
