"""The measures of an investment. Cash flows are (years + 1,): the first is paid at once, the others at year ends."""

import numpy as np
from scipy.optimize import brentq

from headrace.arrays import Floats

_FACTORS = np.geomspace(1e-3, 20, 2000)
"""The yearly discount factors searched for a rate of return, from 99,900% down to −95%."""


def discount_factors(rate: float, years: int) -> Floats:
    """(years + 1,)."""
    return np.asarray((1 + rate) ** -np.arange(years + 1.0))


def internal_rate(cash_eur: Floats) -> float | None:
    """The rate at which the net present value is zero. None if there is no such rate, or more than one."""
    value = np.polynomial.Polynomial(cash_eur)
    gains = value(_FACTORS) > 0
    crossings = np.flatnonzero(gains[1:] != gains[:-1])
    if len(crossings) != 1:
        return None
    return float(1 / brentq(value, *_FACTORS[crossings[0] : crossings[0] + 2], xtol=1e-14) - 1)


def payback_years(cash_eur: Floats) -> float | None:
    """When the sum so far stops being negative for good, with cash spread evenly over its year. None if never."""
    total = cash_eur.cumsum()
    behind = np.flatnonzero(total < 0)
    if not len(behind):
        return 0.0
    last = int(behind[-1])
    return None if last + 1 == len(total) else last - float(total[last] / cash_eur[last + 1])
