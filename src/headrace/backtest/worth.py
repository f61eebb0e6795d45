"""What the water in the plant is worth, by one yardstick for every strategy."""

from bisect import bisect_left
from dataclasses import replace
from datetime import datetime

import numpy as np

from headrace.plant.description import Plant
from headrace.water_values.cuts.by_stage import Cuts, StageCuts, StateCuts


def yardstick(plant: Plant, cuts: Cuts, moment: datetime, price_eur_mwh: float) -> Cuts:
    """One stage of cuts that name every reservoir, for the water in the plant at a time.

    A reservoir that the water values leave out holds little, and its energy counts at `price_eur_mwh`.
    """
    named = np.array([[own == name for own in plant.reservoirs] for name in cuts.reservoirs], dtype=np.float64)
    named = named.reshape(len(cuts.reservoirs), len(plant.reservoirs))
    others = (1 - named.sum(axis=0)) * max(price_eur_mwh, 0.0) * np.array(list(plant.energy_mwh_mm3.values()))
    states = [
        StateCuts(state.probability, state.intercept_eur, state.slope_eur_mm3 @ named + others)
        for state in cuts.nearest(moment).states
    ]
    return Cuts(tuple(plant.reservoirs), [StageCuts(moment, states)])


def fixed_cuts(plant: Plant, value_eur_mwh: float, moment: datetime) -> Cuts:
    """Cuts by which all stored energy has one value, whatever the season and the level."""
    slopes = np.array([[value_eur_mwh * plant.energy_mwh_mm3[name] for name in plant.storages]])
    return Cuts(plant.storages, [StageCuts(moment, [StateCuts(1.0, np.zeros(1), slopes)])], upper_bound=False)


def cuts_for(cuts: Cuts, first: datetime, last: datetime) -> Cuts:
    """Only the stages that end in a span, and the one on either side of it."""
    ends = [stage.end for stage in cuts.stages]
    return replace(cuts, stages=cuts.stages[max(bisect_left(ends, first) - 1, 0) : bisect_left(ends, last) + 1])
