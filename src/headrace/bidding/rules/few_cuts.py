"""The end value in few cuts. Rules repeat every cut at every break point, so hundreds would dwarf the plant."""

from dataclasses import replace

import numpy as np

from headrace.bidding.model.foresight import Foresight
from headrace.water_values.cuts.by_stage import Cuts, StateCuts


def few_cuts(foresight: Foresight, cuts: Cuts, count: int) -> Cuts:
    """The cuts themselves if there are at most `count`, or else tangents to their mean over the states.

    Tangents never understate the end value. The first touches it at the scenarios' mean end volumes, and each next one
    at the end volumes of the scenario whose value the earlier ones overstate most.
    """
    problem = foresight.problem
    start = np.array([problem.plant.start_mm3[name] for name in cuts.reservoirs])
    stage = cuts.nearest(problem.end).near(start)
    if sum(len(state.intercept_eur) for state in stage.states) <= count:
        return cuts
    ends = start + foresight.solution[:, problem.operation.model.columns("gained_mm3")]
    ends = np.vstack([foresight.scenarios.probability @ ends, ends])
    value, slope = np.zeros(len(ends)), np.zeros_like(ends)
    for state in stage.states:
        each = state.intercept_eur + ends @ state.slope_eur_mm3.T
        value += state.probability * each.min(axis=1)
        slope += state.probability * state.slope_eur_mm3[each.argmin(axis=1)]
    intercept, chosen = value - (slope * ends).sum(axis=1), [0]
    while len(chosen) < count:
        overstated = (intercept[chosen] + ends @ slope[chosen].T).min(axis=1) - value
        if overstated.max() <= 1e-7 * problem.turnover_eur:
            break
        chosen.append(int(overstated.argmax()))
    return replace(cuts, stages=[replace(stage, states=[StateCuts(1.0, intercept[chosen], slope[chosen])])])
