"""The built-in examples, on their synthetic series, at sizes that take seconds."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.examples.catalog import write_example
from headrace.series.preparing.ingest import read_case_series

SMALL = {
    "scenarios": {"count": 60, "reduced": 6, "test_count": 40, "horizon_days": 2, "training_weeks": 4},
    "lattice": {"horizon_days": 12, "stage_days": 2, "price_states": 2, "outcomes": 2},
    "water_values": {"simulations": 4, "iterations": 3},
    "bidding": {"methods": ["deterministic", "scenario"], "price_points": 4},
}


def merged(content, changes):
    if not (isinstance(content, dict) and isinstance(changes, dict)):
        return changes
    return content | {key: merged(content.get(key), value) for key, value in changes.items()}


def write_small(name, folder, **changes):
    params = write_example(name, folder)
    content = merged(merged(yaml.safe_load(params.read_text()), SMALL), changes)
    params.write_text(yaml.safe_dump(content, sort_keys=False))
    return params


@cache
def _example(name):
    with TemporaryDirectory() as folder:
        case = load_case(write_small(name, Path(folder)))
        return case.model_dump(exclude_unset=True), read_case_series(case, Path(folder))


def small(name, **changes):
    """The case, and its series' whole records."""
    content, records = _example(name)
    return Case.model_validate(merged(content, changes)), {key: record.copy() for key, record in records.items()}


def real(folder, name, **changes):
    """A case on real data, and its series' whole records."""
    params = folder / "cases" / f"{name}.yaml"
    case = Case.model_validate(merged(load_case(params).model_dump(exclude_unset=True), changes))
    return case, read_case_series(case, params.parent)
