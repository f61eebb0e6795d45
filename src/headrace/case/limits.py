"""How large a case may be. Each limit is far above real use, and is checked before any work."""

from collections.abc import Iterator, Mapping
from typing import Any

from headrace.case.document import Key
from headrace.case.model import Case

MAX_ENTRIES = {
    ("series",): 500,
    ("plant", "reservoirs"): 200,
    ("plant", "turbines"): 500,
    ("plant", "pumps"): 500,
}
MAX_SCENARIO_PRICES = 50_000_000
MAX_LATTICE_PRICES = 100_000_000


def too_many_entries(content: Mapping[str, Any]) -> Iterator[tuple[Key, str]]:
    """Checked on the raw mapping, because validating a huge plant is itself slow."""
    for key, limit in MAX_ENTRIES.items():
        entries: Any = content
        for part in key:
            entries = entries.get(part) if isinstance(entries, Mapping) else None
        if isinstance(entries, Mapping) and len(entries) > limit:
            yield key, f"has {len(entries):,} entries, and the limit is {limit:,}. Split the case."


def too_large(case: Case) -> Iterator[tuple[Key, str]]:
    """Settings that are each in range, but that together would exhaust the memory."""
    periods = 24 * 60 // case.market.resolution_minutes
    scenarios, lattice = case.scenarios, case.lattice
    prices = max(scenarios.count, scenarios.test_count) * scenarios.horizon_days * periods
    if prices > MAX_SCENARIO_PRICES:
        remedy = "Lower count, test_count or horizon_days."
        yield ("scenarios",), f"asks for {prices:,} prices, and the limit is {MAX_SCENARIO_PRICES:,}. {remedy}"
    prices = lattice.horizon_days * periods * lattice.price_states * lattice.outcomes
    if prices > MAX_LATTICE_PRICES:
        remedy = "Lower outcomes, price_states or horizon_days."
        yield ("lattice",), f"asks for {prices:,} prices, and the limit is {MAX_LATTICE_PRICES:,}. {remedy}"
