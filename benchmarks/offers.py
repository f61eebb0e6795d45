"""MIDAS on the ten-period case of the offers study (synthetic), with and without the relaxation's cuts."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figure import Figure, timed
from headrace.offers.settings import OfferSettings
from headrace.offers.solve import make_offers
from headrace.studies.offers import HIGH, LABELS, LOW, POLICIES, three_segments, twin_reservoirs

EXACT = OfferSettings(method="exact")


def measure() -> Iterator[Figure]:
    for storage, levels in (("high", HIGH), ("low", LOW)):
        solve = partial(make_offers, twin_reservoirs(*levels), three_segments(10))
        exact, seconds = timed(partial(solve, settings=EXACT))
        yield Figure(f"{storage} storage, exact: time", seconds, "s", at_most=120)
        for name, settings in POLICIES.items():
            offers, seconds = timed(partial(solve, settings=settings))
            label = f"{storage} storage, {LABELS[name]}"
            share = 100 * offers.summary["policy_mean_eur"] / exact.summary["bound_eur"]
            yield Figure(f"{label}: time", seconds, "s", at_most=120)
            yield Figure(f"{label}: share of the optimum", share, "%", at_least=99 if name == "midas" else None)
