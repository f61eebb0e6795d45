"""The memory that makes a lattice's total inflow vary as the record's did, over weeks and over the year.

A stage's inflow is its mean times the wetness carried in times its outcome's noise. A share of that noise passes into
the wetness, and fades there. So a flood is over at once and a dry year lasts, with one state for both.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from headrace.arrays import Floats, Ints

HALF_LIVES_DAYS = np.geomspace(2, 120, 12)
SHARES = np.r_[0.0, np.geomspace(0.005, 1, 24)]
NOISES = np.linspace(0.25, 1, 4)
NOISE_WEIGHT = 0.1
"""How much the spread of single stages counts, beside that of each total."""


@dataclass(frozen=True)
class Wetness:
    half_life_days: float
    shares: Floats
    """(stages,): of an outcome's departure from its mean, the part that passes into the wetness."""
    noise: float = 1.0
    """The factor on the outcomes' departures, of which the wetness supplies the rest."""


@dataclass(frozen=True)
class Flows:
    """One river's stages. Each array is (stages,)."""

    mean: Floats
    """The expected volume."""
    variance: Floats
    """Of the outcomes, as shares of their mean."""
    passing: Floats
    """From 0 to 1: how far the stage's noise says anything about later ones."""
    days: Ints

    def moments(self, before: Floats, stages: range, life: Floats, noise: Floats, share: Floats) -> Floats:
        """(4, ...) after some stages, from those before them, for many memories (...) at once.

        They are the exact variances of the wetness and of the total so far, their covariance, and the sum of the
        variances of single stages.
        """
        wet, total, both, singles = before
        for stage in stages:
            kept, mean = 0.5 ** (self.days[stage] / life), self.mean[stage]
            wet, both = kept**2 * wet, kept * both
            fresh, passed = np.minimum(1 + wet, 1e6) * noise**2 * self.variance[stage], share * self.passing[stage]
            own = mean**2 * (wet + fresh)
            total, singles = total + 2 * mean * both + own, singles + own
            both, wet = both + mean * (wet + passed * fresh), wet + passed**2 * fresh
        return np.array([wet, total, both, singles])


def fit_wetness(flows: Flows, targets: dict[int, float]) -> Wetness:
    """The memory whose totals have the variances in `targets`, which is keyed by the count of stages summed.

    One half-life and one noise fit all totals as well as they can. The share then meets each total in turn.
    """
    shares, spans = np.zeros(len(flows.mean)), list(pairwise([0, *sorted(targets)]))
    if not targets or not (single := (flows.mean**2 * flows.variance)[: max(targets)].sum()) > 0:
        return Wetness(float(HALF_LIVES_DAYS[0]), shares)
    life, noise, share = np.meshgrid(HALF_LIVES_DAYS, NOISES, SHARES, indexing="ij")
    moments, loss = np.zeros((4, *life.shape)), np.zeros(life.shape)
    for first, end in spans:
        moments = flows.moments(moments, range(first, end), life, noise, share)
        loss += np.log(moments[1] / targets[end] + 1e-12) ** 2
    loss += NOISE_WEIGHT * np.log(moments[3] / single) ** 2
    best = np.unravel_index(loss.round(9).argmin(), loss.shape)

    life, noise, reached = np.array(life[best]), np.array(noise[best]), np.zeros((4, 1))
    for first, end in spans:
        totals = flows.moments(reached.repeat(len(SHARES), axis=1), range(first, end), life, noise, SHARES)[1]
        # Where a span's own share can hardly move its total, a wild one would only spoil the next total.
        highest = 1.0 if end == max(targets) > 1 else min(3 * share[best], 1.0)
        shares[first:] = round(min(float(np.interp(targets[end], totals, SHARES)), highest), 5)
        reached = flows.moments(reached, range(first, end), life, noise, shares[first : first + 1])
    return Wetness(float(life), shares, float(noise))
