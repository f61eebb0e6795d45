"""The value of the water left at the horizon's end."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from headrace.arrays import Floats
from headrace.errors import InputError
from headrace.plant.description import Plant, require_known
from headrace.water_values.cuts.in_training import Planes, anchors_of, heights, planes_through, slopes_of
from headrace.water_values.ending.steady import steady_planes
from headrace.water_values.problem import Problem
from headrace.water_values.settings import End, EndLevels

MOST_TARGETS = 12


def end_planes(whole: Problem, trained: Problem, end: End) -> Planes:
    """The end value as cuts over the state of `trained`: the storages' volumes count, and nothing else.

    It comes from the multi-horizon problem `whole`, so that all time models share it.
    """
    planes = steady_planes(whole) if end == "steady" else _stated(whole.plant, whole.reservoirs, end)
    places = [trained.reservoirs.index(name) for name in whole.reservoirs]
    slopes, anchors = np.zeros((len(planes), len(trained.start))), np.tile(trained.start, (len(planes), 1))
    slopes[:, places], anchors[:, places] = slopes_of(planes), anchors_of(planes)
    return np.column_stack([planes[:, 0], slopes, anchors])


def end_value_parts(problem: Problem, planes: Planes, state: Floats) -> tuple[float, float]:
    """The end value at a state, as the worth of the water and a penalty to take from it.

    A cut as steep as half the plant's penalty stands for a limit that will be broken, since no price is that high.
    """
    values, steepest = heights(planes, state), problem.plant.penalty_eur_mm3 / 2
    priced = (np.abs(slopes_of(planes)[:, : len(problem.reservoirs)]) < steepest).all(axis=1)
    worth = values[priced].min() if priced.any() else max(values.min(), 0.0)
    return float(worth), float(worth - values.min())


def stated_end_value(plant: Plant, reservoirs: Sequence[str], end: End) -> tuple[Floats, Floats]:
    """For any end but `steady`: intercepts (cuts,) and slopes (cuts, reservoirs) whose least is the end value."""
    planes = _stated(plant, reservoirs, end)
    return planes[:, 0], slopes_of(planes)


def _stated(plant: Plant, reservoirs: Sequence[str], end: End) -> Planes:
    def vector(key: str, given: Mapping[str, float]) -> Floats:
        for name in given:
            require_known(f"water_values.end.{key}", name, reservoirs, "storage reservoir")
        return np.array([given.get(name, 0.0) for name in reservoirs])

    if not isinstance(end, EndLevels) or end.target_mm3 is None:
        value = vector("value_eur_mm3", (end.value_eur_mm3 or {}) if isinstance(end, EndLevels) else {})
        return planes_through(np.zeros(1), value[None], np.zeros((1, len(reservoirs))))
    target = vector("target_mm3", end.target_mm3)
    for name, level in end.target_mm3.items():
        if level > (most := plant.reservoirs[name].max_mm3):
            raise InputError(f"water_values.end.target_mm3.{name} ({level:g}) is above max_mm3 ({most:g}). Lower it.")
    if len(end.target_mm3) > MOST_TARGETS:
        raise InputError(f"water_values.end.target_mm3 takes {MOST_TARGETS} reservoirs at most. Use value_eur_mm3.")
    # The penalties of several targets add up: a cut for each set of reservoirs that may fall short.
    choices = [(0.0, plant.penalty_eur_mm3) if name in end.target_mm3 else (0.0,) for name in reservoirs]
    slopes = np.array(list(product(*choices)))
    return planes_through(np.zeros(len(slopes)), slopes, np.tile(target, (len(slopes), 1)))
