"""The value of bids as one programme for SciPy, written from its definition and with none of the plant model."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import dok_array

SPREAD = 6.0


class Programme:
    """Rows and objectives are lists of (coefficient, column). Asking twice for a name gives the same column."""

    def __init__(self):
        self.columns, self.rows = {}, []

    def column(self, *name, lower=0.0, upper=np.inf, whole=False):
        return self.columns.setdefault(name, (len(self.columns), lower, upper, whole))[0]

    def require(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def maximum(self, objective):
        matrix, cost = dok_array((len(self.rows), len(self.columns))), np.zeros(len(self.columns))
        for row, (terms, _, _) in enumerate(self.rows):
            summed = Counter()
            for coefficient, column in terms:
                summed[column] += coefficient
            for column, coefficient in summed.items():
                matrix[row, column] = coefficient
        for coefficient, column in objective:
            cost[column] -= coefficient
        _, lower, upper, whole = zip(*self.columns.values(), strict=True)
        rows = LinearConstraint(matrix, *list(zip(*self.rows, strict=True))[1:])
        options = {"mip_rel_gap": 0}
        return -milp(cost, integrality=whole, bounds=Bounds(lower, upper), constraints=rows, options=options).fun


def times(factor, terms):
    return [(factor * coefficient, column) for coefficient, column in terms]


def best_value(plant, scenarios, cuts, *, points=None, bids=None, days=None, unbiased=False, risk=(0, 1), exact=False):
    """The optimum over curves at `points`, or under fixed `bids`, or else with free commitments.

    Scenarios with the same label in `days` share the delivery day's decisions.
    """
    lp, periods, hours = Programme(), scenarios.delivery_steps("UTC"), scenarios.step_hours()
    (weight, tail), objective, bias = risk, [], defaultdict(list)
    for index, (probability, prices) in enumerate(zip(scenarios.probability, scenarios.price_eur_mwh, strict=True)):
        value, before = [], {}
        for step, price in enumerate(prices):
            node = ("day", days[index] if days else index, step) if step < periods else ("later", index, step)
            inflow = {name: flow[index, step] for name, flow in scenarios.inflow_m3s.items()}
            net, starts = operate(lp, plant, node, before, inflow, hours[step], exact and step < periods)
            value += starts
            if step >= periods:
                value += times(price * hours[step], net)
                continue
            sold = lp.column(node, "sold", lower=-plant.pump_mw, upper=plant.turbine_mw)
            surplus, deficit = lp.column(node, "surplus"), lp.column(node, "deficit")
            lp.require([*net, (-1, sold), (-1, surplus), (1, deficit)], 0, 0)
            value += times(hours[step], [(price, sold), (price - SPREAD, surplus), (-price - SPREAD, deficit)])
            bias[step] += [(probability, surplus), (-probability, deficit)]
            if bids:
                volume = np.interp(price, bids.curves[step].price_eur_mwh, bids.curves[step].volume_mw)
                lp.require([(1, sold)], volume, volume)
            elif points:
                volumes = [lp.column(step, at, lower=-plant.pump_mw, upper=plant.turbine_mw) for at in points[step]]
                shares = [np.interp(price, points[step], unit) for unit in np.eye(len(volumes))]
                lp.require([(-1, sold), *zip(shares, volumes, strict=True)], 0, 0)
                for low, high in pairwise(volumes):
                    lp.require([(1, low), (-1, high)], upper=0)
        value += end_value(lp, plant, cuts, index, before)
        threshold, shortfall = lp.column("threshold", lower=-np.inf), lp.column("shortfall", index)
        lp.require([*value, (1, shortfall), (-1, threshold)], lower=0)
        objective += times(probability, [*times(1 - weight, value), (weight, threshold), (-weight / tail, shortfall)])
    for terms in bias.values() if unbiased else ():
        lp.require(terms, 0, 0)
    return lp.maximum(objective)


def operate(lp, plant, node, before, inflow, hours, exact):
    """One step's net power and start costs. `before` holds the step before's columns, and is brought up to date."""
    net, starts, gained = [], [], defaultdict(list)
    for name, unit in plant.units.items():
        on, load = lp.column(node, name, "on", upper=1, whole=exact), []
        for piece, ((flow, power), (next_flow, next_power)) in enumerate(pairwise([(0, 0), *unit.points])):
            share = lp.column(node, name, piece)
            lp.require([(1, share), (-1, on)], upper=0)
            load.append((next_power - power, share))
            gained[unit.source].append((flow - next_flow, share))
            gained[unit.to].append((next_flow - flow, share))
        lp.require([*load, (-unit.min_mw, on)], lower=0)
        net += times(-1 if name in plant.pumps else 1, load)
        started = lp.column(node, name, "started")
        lp.require([(1, started), (-1, on), *([(1, before[name])] if name in before else [])], lower=0)
        starts.append((-unit.start_cost_eur, started))
        before[name] = on
    for first, second in plant.exclusive if exact else ():
        lp.require([(1, before[name]) for name in (*first, *second)], upper=1)
    for name, reservoir in plant.reservoirs.items():
        gained[name].append((-1, lp.column(node, name, "spill")))
        gained[reservoir.spills_to].append((1, lp.column(node, name, "spill")))
    for name, reservoir in plant.reservoirs.items():
        volume = lp.column(node, name, "volume", lower=reservoir.min_mm3, upper=reservoir.max_mm3)
        earlier = before.get(name, lp.column(name, "start", lower=reservoir.start_mm3, upper=reservoir.start_mm3))
        natural = hours * inflow.get(name, 0)
        lp.require([(1 / 0.0036, volume), (-1 / 0.0036, earlier), *times(-hours, gained[name])], natural, natural)
        before[name] = volume
    return net, starts


def end_value(lp, plant, cuts, index, volume):
    value = []
    for number, state in enumerate(cuts.stages[0].states):
        worth = lp.column("end", index, number, lower=-np.inf)
        for intercept, slopes in zip(state.intercept_eur, state.slope_eur_mm3, strict=True):
            water = [(-slope, volume[name]) for slope, name in zip(slopes, cuts.reservoirs, strict=True)]
            lp.require([(1, worth), *water], upper=intercept)
        value.append((state.probability, worth))
    for name in plant.reservoirs.keys() - set(cuts.reservoirs):
        missed = lp.column("missed", index, name)
        lp.require([(1, volume[name]), (1, missed)], lower=plant.reservoirs[name].resting_mm3)
        value.append((-plant.penalty_eur_mm3, missed))
    return value
