"""Decision rules on the Norwegian case: 96 hours, with the support and moments of 3,000 scenarios."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.bidding import norwegian_day
from benchmarks.figure import Figure, timed
from headrace.bidding.methods.registry import make_bids
from headrace.bidding.settings import BiddingSettings

AS_IN_THE_PAPER = {"memory": "full", "later_stages": 1, "later_prices": "uncertain", "later_segments": 1}
"""Braathen and Eriksrud (2013, §4.4): three stages, and every decision may use every price of the delivery day."""
CASES = (
    ("default rules", {}, 60),
    ("full memory, 3 segments", {"price_points": 4, "rules": AS_IN_THE_PAPER}, 300),
)


def measure() -> Iterator[Figure]:
    for name, settings, most_seconds in CASES:
        request = replace(norwegian_day().request, settings=BiddingSettings.model_validate(settings))
        yield Figure(name, timed(partial(make_bids, "ldr", request))[1], "s", at_most=most_seconds)
