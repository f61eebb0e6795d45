"""Which days a service is asked for: the latest again, and whatever the series lacks."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import TypeAlias

import numpy as np

from headrace.series.feeds.table import Values, is_day

Span: TypeAlias = tuple[date, date]
"""The first day, and the day after the last."""

JOINED_DAYS = 31
"""Spans that lie no further apart are asked for as one."""


def day_of(key: str) -> date:
    return date.fromisoformat(key[: len("2025-01-31")])


def wanted_spans(known: Values, start: date, end: date, revision_days: int) -> list[Span]:
    """Within `start` and `end`, in the order of time."""
    keys = sorted(known)
    if not keys:
        return [(start, end)] if start < end else []
    # A day in UTC may be the one before the local day.
    spans = [(day_of(before), day_of(after) + timedelta(2)) for before, after in _holes(keys)]
    spans += [(day_of(keys[-1]) - timedelta(revision_days - 1), end)]
    if start < day_of(keys[0]):
        spans.append((start, day_of(keys[0]) + timedelta(1)))
    joined: list[Span] = []
    for first, last in sorted((max(first, start), min(last, end)) for first, last in spans):
        if first >= last:
            continue
        if joined and (first - joined[-1][1]).days <= JOINED_DAYS:
            first, last = joined[-1][0], max(last, joined.pop()[1])
        joined.append((first, last))
    return joined


def _holes(keys: list[str]) -> Iterator[tuple[str, str]]:
    minutes = np.diff(np.array(keys, dtype="datetime64[m]")).astype(int)
    neighbours = np.pad(minutes, 1)
    longer = minutes > np.maximum(neighbours[:-2], neighbours[2:])
    for row in np.flatnonzero(minutes > 1440 if is_day(keys[0]) else (minutes > 60) | longer).tolist():
        yield keys[row], keys[row + 1]


def calls_for(spans: list[Span], days_a_call: int | None, divide: date | None) -> Iterator[Span]:
    """The spans cut and joined to suit a service, the latest first, because the bids need that one most."""
    if days_a_call is None and len(spans) > 2:  # Such a service allows few calls.
        spans = [(spans[0][0], spans[-2][1]), spans[-1]]
    for first, end in reversed(spans):
        while first < end:
            begin = max(first, end - timedelta(days_a_call)) if days_a_call else first
            begin = divide if divide and begin < divide < end else begin
            yield begin, end
            end = begin
