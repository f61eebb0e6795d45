"""Markov price states around a forward curve, and the tree of prices inside a stage."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import comb

import numpy as np

from headrace.arrays import Floats
from headrace.uncertainty.days import trailing_mean
from headrace.uncertainty.prices.history import PriceHistory
from headrace.uncertainty.prices.levels import PriceLevels


def price_chain(model: PriceLevels, states: int, lead_days: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For stages so many days ahead: the transition into each, and its states' factors on the price, with mean 1.

    It is Rouwenhorst's chain with a variance that grows from today on, so it has the autoregression's spread and
    persistence at every stage, however few its states.
    """
    share = _binomial(states - 1, 0.5)
    grid = (2 * np.arange(states) - (states - 1)) / np.sqrt(max(states - 1, 1))
    reached = np.sqrt(1 - model.kept(2 * lead_days))
    correlation = model.kept(np.diff(lead_days)) * reached[:-1] / reached[1:]
    for index, spread in enumerate(model.spread * reached):
        factor = np.exp(spread * grid)
        transition = _rouwenhorst(states, (1 + correlation[index - 1]) / 2) if index else share[None]
        yield transition, factor / (share @ factor)


def _rouwenhorst(states: int, stay: float) -> Floats:
    """The state counts the heads among coins that each keep their side with the probability `stay`."""
    rows = [np.convolve(_binomial(heads, stay), _binomial(states - 1 - heads, 1 - stay)) for heads in range(states)]
    return np.array(rows)


def _binomial(trials: int, chance: float) -> Floats:
    return np.array([comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)])


@dataclass(frozen=True)
class PriceTree:
    """Every `block_hours`, a stage's price keeps a share of its departure so far, and moves up or down by a step."""

    block_hours: int
    splits: int
    kept: float = 0.5
    step: float = 0.1
    """As a share of the stage's mean price."""

    def departures(self, steps: int) -> Floats:
        """(branches, steps): equally likely paths with a mean of zero, as shares of the stage's mean price."""
        block = np.minimum(np.arange(steps) // self.block_hours, self.splits)
        moves = self.step * np.array(list(product((-1.0, 1.0), repeat=int(block[-1]))))
        levels = np.zeros((len(moves), block[-1] + 1))
        for split in range(block[-1]):
            levels[:, split + 1] = self.kept * levels[:, split] + moves[:, split]
        return levels[:, block]


def fit_price_tree(history: PriceHistory | None, stage_hours: int, branch_hours: int, max_branches: int) -> PriceTree:
    """Fit to the last year's blocks of prices, less the weekly profile and the level of the week before."""
    splits = min(-(-stage_hours // branch_hours) - 1, max_branches.bit_length() - 1)
    hours = max(branch_hours, -(-stage_hours // (splits + 1)))
    year = history.last(365) if history else None
    if year is None or (blocks := (year.days.count - 7) * 24 // hours) < 8:
        return PriceTree(hours, splits)
    off = year.price_eur_mwh[7:] - trailing_mean(year.price_eur_mwh.mean(axis=1), 7)[6:-1, None]
    for weekday in np.unique(weekdays := year.days.weekdays[7:]):
        off[weekdays == weekday] -= off[weekdays == weekday].mean(axis=0)
    means = off.ravel()[: blocks * hours].reshape(blocks, hours).mean(axis=1) / year.typical_eur_mwh
    kept = float(np.clip(means[1:] @ means[:-1] / (means[:-1] @ means[:-1] + 1e-12), 0, 1))
    return PriceTree(hours, splits, kept, float(np.std(means[1:] - kept * means[:-1])))
