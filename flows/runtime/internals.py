"""Every use of a part of Prefect that its documentation does not promise. Check these when its version moves."""

from typing import Any

LEAN_SERVER = {"PREFECT__SERVER_EPHEMERAL": "1"}
"""Starts a server without the services that only schedules need."""


def server_app() -> Any:
    """The API as an ASGI application. `prefect server start` takes neither a bound socket nor a parent to end with."""
    from prefect.server.api.server import create_app

    return create_app(final=True)


def deliver_pending() -> None:
    """Send logs and task states now. Prefect would do it at exit, when our server is gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
