"""Cuts for on/off units on 20 small plants (synthetic), against one integer programme over each whole tree."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from benchmarks.figure import Figure
from benchmarks.small_plants import with_a_gap

PLANTS = 20
KINDS: dict[str, dict[str, object]] = {
    "relaxed": {},
    "lagrangian without boxes": {"integer": "lagrangian", "boxed_solves": 0},
    "lagrangian": {"integer": "lagrangian"},
    "local without boxes": {"integer": "local", "boxed_solves": 0},
}


def measure() -> Iterator[Figure]:
    plants = list(islice(with_a_gap(), PLANTS))
    optimum, relaxed = np.array([(small.optimum_eur, small.relaxed_eur) for small in plants]).T
    yield Figure("integer gap, mean", 100 * float(np.mean(relaxed / optimum - 1)), "%")
    for name, settings in KINDS.items():
        results = [small.train(**settings) for small in plants]
        if name.startswith("lagrangian"):
            bound = np.array([result.summary["bound_eur"] for result in results])
            closed = 100 * (relaxed - bound) / (relaxed - optimum)
            yield Figure(f"{name}: gap closed, mean", closed.mean(), "%", at_least=50 if name == "lagrangian" else None)
            yield Figure(f"{name}: gap closed, least", closed.min(), "%")
            yield Figure(f"{name}: optima cut off", np.sum(bound < optimum * (1 - 1e-7)), "plants", at_most=0)
        lost = 100 * (1 - np.array([small.earned_eur(r) for small, r in zip(plants, results, strict=True)]) / optimum)
        yield Figure(f"{name}: the policy loses, mean", lost.mean(), "%")
        yield Figure(f"{name}: the policy loses, most", lost.max(), "%")
    single = [
        (small, small.train(method="sdp", integer="lagrangian")) for small in plants if len(small.end_eur_mm3) == 1
    ]
    off = [abs(result.summary["bound_eur"] / small.optimum_eur - 1) for small, result in single]
    lost = np.array([1 - small.earned_eur(result) / small.optimum_eur for small, result in single])
    yield Figure(f"sdp on the {len(single)} with one lake: the estimate is off, mean", 100 * float(np.mean(off)), "%")
    yield Figure(f"sdp on the {len(single)} with one lake: the policy loses, mean", 100 * lost.mean(), "%")
