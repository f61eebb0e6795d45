import pytest

from headrace.flows.runtime.server import prefect_session
from tests.records.conftest import _own_dvc_state, _toy_after_one_run, toy  # noqa: F401 (fixtures)


@pytest.fixture(scope="session")
def prefect_server():
    """The address of a real Prefect server on loopback, with an empty database. Flows report to it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS", "2")
        patch.setenv("PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS", "1")
        patch.setenv("PREFECT_UI_ENABLED", "0")
        with prefect_session(full=True) as url:
            yield url


@pytest.fixture
def prefect(prefect_server):
    """A client of that server."""
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        yield client
