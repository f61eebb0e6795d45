"""From scenarios to a support: the delivery prices or their principal components, later prices, and inflows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.rules.settings import RuleSettings
from headrace.bidding.rules.stages import Horizon
from headrace.bidding.rules.support import Parameter, Support

CERTAIN = 1e-6
"""A quantity whose range is below this, in EUR/MWh or as a share of an inflow, is no parameter."""
SAME_RIVER = 0.01
"""Two inflows are one river if they never differ by more than this share of their means. Tables are rounded."""


def estimate_support(
    horizon: Horizon, reservoirs: Sequence[str], price_points: Sequence[Floats], settings: RuleSettings
) -> Support:
    """The support of scenarios that all have some probability. `price_points` are those of each delivery period."""
    scenarios, hours = horizon.scenarios, horizon.hours
    probability, periods = scenarios.probability, len(price_points)
    inflow = scenarios.inflows(reservoirs)
    mean_price, mean_inflow = probability @ scenarios.price_eur_mwh, np.tensordot(probability, inflow, 1)
    error = scenarios.price_eur_mwh - mean_price
    points = [given - mean for given, mean in zip(price_points, mean_price, strict=False)]
    blank = Parameter("price", 0, np.zeros(0), np.zeros(0), np.zeros_like(mean_price), np.zeros_like(mean_inflow))

    if settings.components:
        parameters, faces = _reduced_prices(blank, error[:, :periods], probability, points, settings)
    else:
        parameters = list(_prices(blank, error[:, :periods], points))
        faces = _tight_faces(parameters) if settings.support == "polyhedron" else np.zeros((0, 1 + len(parameters)))
    for stage in horizon.stages:
        if stage.start and settings.later_prices == "uncertain":
            parameters += _later_price(blank, error, hours, probability, stage, settings.later_segments)
        if settings.inflow == "uncertain":
            parameters += _inflows(blank, inflow, hours, probability, stage, settings.later_segments)
    faces = np.pad(faces, ((0, 0), (0, 1 + len(parameters) - faces.shape[1])))
    return Support(tuple(parameters), probability, mean_price, mean_inflow, faces)


def principal_components(error: Floats, probability: Floats) -> tuple[Floats, Floats]:
    """The directions (periods, periods), as columns with sums that are not negative, and their falling variances."""
    variance, directions = np.linalg.eigh(error.T @ (probability[:, None] * error))
    return (directions * np.where(directions.sum(axis=0) < 0, -1, 1))[:, ::-1], np.maximum(variance[::-1], 0)


def _breaks(sample: Floats, wanted: Floats) -> Floats:
    """The sample's range, cut at the wanted points that lie inside it."""
    low, high = sample.min(), sample.max()
    inside = np.unique(wanted[(wanted > low + CERTAIN) & (wanted < high - CERTAIN)])
    return np.array([low, *inside[np.diff(inside, prepend=-np.inf) > CERTAIN], high])


def _even_breaks(sample: Floats, probability: Floats, segments: int) -> Floats:
    """Segments of equal probability."""
    return _breaks(
        sample, np.quantile(sample, np.arange(1, segments) / segments, method="inverted_cdf", weights=probability)
    )


def _prices(blank: Parameter, error: Floats, points: Sequence[Floats]) -> Iterator[Parameter]:
    for period, sample in enumerate(error.T):
        if np.ptp(sample) > CERTAIN:
            moves = np.eye(1, len(blank.price_eur_mwh), period)[0]
            yield replace(
                blank, step=period, sample=sample, breaks=_breaks(sample, points[period]), price_eur_mwh=moves
            )


def _tight_faces(prices: Sequence[Parameter]) -> Floats:
    """Bounds on the mean price and on the change between neighbours. A box ignores that prices move together."""
    count = len(prices)
    if count < 2:
        return np.zeros((0, 1 + count))
    normals = np.vstack([np.diff(np.eye(count), axis=0), np.full(count, 1 / count)])
    normals = np.vstack([normals, -normals])
    least = (normals @ np.array([price.sample for price in prices])).min(axis=1)
    return np.column_stack([-least, normals])


def _reduced_prices(
    blank: Parameter, error: Floats, probability: Floats, points: Sequence[Floats], settings: RuleSettings
) -> tuple[list[Parameter], Floats]:
    """The leading components. General segmentation adds the prices that they imply, tied to them by faces."""
    directions = principal_components(error, probability)[0][:, : settings.components]
    directions = directions[:, np.ptp(error @ directions, axis=0) > CERTAIN]
    scores = error @ directions
    parameters = []
    if settings.segmentation == "axial":
        ranks = np.linspace(0, 1, max(map(len, points)))[1:-1]
        inner = np.array([np.interp(ranks, np.linspace(0, 1, len(given)), given) for given in points])
        for direction, sample in zip(directions.T, scores.T, strict=True):
            moves = np.pad(direction, (0, len(blank.price_eur_mwh) - len(direction)))
            breaks = _breaks(sample, direction @ inner)
            parameters.append(replace(blank, kind="component", sample=sample, breaks=breaks, price_eur_mwh=moves))
        return parameters, np.zeros((0, 1 + len(parameters)))
    for sample in scores.T:
        breaks = _even_breaks(sample, probability, settings.later_segments)
        parameters.append(replace(blank, kind="component", sample=sample, breaks=breaks))
    prices = list(_prices(blank, scores @ directions.T, points))
    ties = np.hstack([np.zeros((len(prices), 1)), directions[[price.step for price in prices]], -np.eye(len(prices))])
    return parameters + prices, np.vstack([ties, -ties])


def _later_price(
    blank: Parameter, error: Floats, hours: Floats, probability: Floats, stage: slice, segments: int
) -> Iterator[Parameter]:
    """A stage's mean price. Each of its steps follows it by the slope of a regression."""
    sample = error[:, stage] @ hours[stage] / hours[stage].sum()
    if np.ptp(sample) > CERTAIN:
        moves = np.zeros(len(hours))
        moves[stage] = (probability * sample) @ error[:, stage] / (probability @ sample**2)
        breaks = _even_breaks(sample, probability, segments)
        yield replace(blank, kind="later_price", step=stage.start, sample=sample, breaks=breaks, price_eur_mwh=moves)


def _inflows(
    blank: Parameter, inflow: Floats, hours: Floats, probability: Floats, stage: slice, segments: int
) -> list[Parameter]:
    """How much wetter than its mean each river is in a stage. It scales the mean profile, so no flow is negative.

    Reservoirs that are fed by one river share its parameter.
    """
    rivers: list[Parameter] = []
    for reservoir, flow in enumerate(inflow[:, :, stage].swapaxes(0, 1)):
        total = flow @ hours[stage]
        if np.ptp(total) <= CERTAIN * total.max():
            continue
        sample = total / (probability @ total) - 1
        river = next((river for river in rivers if np.abs(river.sample - sample).max() <= SAME_RIVER), None)
        if river is None:
            breaks, moves = _even_breaks(sample, probability, segments), np.zeros_like(blank.inflow_m3s)
            river = replace(blank, kind="inflow", step=stage.start, sample=sample, breaks=breaks, inflow_m3s=moves)
            rivers.append(river)
        river.inflow_m3s[reservoir, stage] = probability @ flow
    return rivers
