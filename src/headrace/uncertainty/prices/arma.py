"""An ARMA model of hourly forecast errors, fitted by statsmodels and driven by its own residuals."""

import warnings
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
    """Fit a stationary, invertible model to errors (days, 24) less their mean, by maximum likelihood."""
    from statsmodels.tsa.arima.model import ARIMA

    (lags, moving), centred = order, errors - errors.mean()
    size = float(centred.std())
    if size < 1e-9 or not lags + moving:
        return Arma((0.0,) * lags, (0.0,) * moving, centred, np.full(lags + moving, np.nan))
    model = ARIMA(centred.ravel() / size, order=(lags, 0, moving), trend="n", concentrate_scale=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern start values, and convergence, which is reported below.
        fitted = model.fit(method_kwargs={"maxiter": 200}, cov_type="approx", low_memory=True)
        standard_errors = np.asarray(fitted.bse)
    ar, ma = tuple(fitted.arparams.tolist()), tuple(fitted.maparams.tolist())
    return Arma(ar, ma, _residuals(centred, ar, ma), standard_errors, bool(fitted.mle_retvals["converged"]))


def _residuals(errors: Floats, ar: tuple[float, ...], ma: tuple[float, ...]) -> Floats:
    from scipy.signal import lfilter

    before = [1.0, *np.negative(ar)], [1.0, *ma]
    residuals = np.asarray(lfilter(*before, errors.ravel()))
    residuals[: len(ar)] = 0.0  # With no earlier errors to explain them, these would pass for large surprises.
    return residuals.reshape(errors.shape)
