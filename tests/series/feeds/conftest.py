import time
from types import SimpleNamespace

import pytest

from tests.series.feeds.mock_services import KEYS, mock_services


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that fetching would have slept."""
    slept = []
    clock = SimpleNamespace(sleep=slept.append, time=time.time, monotonic=time.monotonic)
    monkeypatch.setattr("headrace.series.feeds.calls.time", clock)
    return slept


@pytest.fixture
def services(monkeypatch, pauses):
    for variable, key in (KEYS | {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}).items():
        monkeypatch.setenv(variable, key)
    with mock_services() as started:
        yield started
