"""What an order was expected to bring, and whether the day kept within that."""

from typing import Any

import numpy as np

from headrace.arrays import Floats
from headrace.bidding.curves import Bids
from headrace.settlement.facts import Band, Expected
from headrace.settlement.periods import Periods
from headrace.uncertainty.scenarios.table import Scenarios

LEVELS = (0.1, 0.9)


def expectation(order: Bids, scenarios: Scenarios, timezone: str) -> Expected:
    """Clear the order in each scenario."""
    steps, periods = scenarios.delivery_steps(timezone), Periods.of_day(order.time, timezone)
    price = periods.taken_from(Periods.of_day(scenarios.time[:steps], timezone), scenarios.price_eur_mwh[:, :steps])
    sold = order.commitment_mw(price)

    def band(values: Floats) -> Band:
        low, high = np.quantile(values, LEVELS, weights=scenarios.probability, method="inverted_cdf").tolist()
        return Band(mean=round(float(scenarios.probability @ values), 6), low=round(low, 6), high=round(high, 6))

    return Expected(
        scenarios=len(scenarios),
        price_eur_mwh=tuple(map(band, price.T)),
        mean_price_eur_mwh=band(price @ periods.hours / periods.hours.sum()),
        committed_mwh=band(sold @ periods.hours),
        day_ahead_eur=band((price * sold) @ periods.hours),
    )


def verdict(expected: Expected, price_eur_mwh: Floats, realised: dict[str, float]) -> dict[str, Any]:
    """Each expected figure with whether its band held. One scenario, as a fallback may have, spans no band."""
    banded = expected.scenarios > 1
    found: dict[str, Any] = {"scenarios": expected.scenarios}
    for name in ("mean_price_eur_mwh", "committed_mwh", "day_ahead_eur"):
        band: Band = getattr(expected, name)
        found[name] = band.model_dump() | {"held": band.holds(round(realised[name], 6)) if banded else None}
    held = [band.holds(price) for band, price in zip(expected.price_eur_mwh, price_eur_mwh.tolist(), strict=True)]
    return found | {"prices_held_share": float(np.mean(held)) if banded else None}
