"""Work on a Dask cluster, through prefect-dask. Inputs and results travel in messages: no disk is shared."""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import httpx
from distributed import KilledWorker
from prefect import Flow
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.settings import get_current_settings
from prefect_dask.task_runners import DaskTaskRunner

from headrace.errors import HeadraceError, InputError
from headrace.flows.runtime.cluster import Item, Result, Shared, as_task, await_as_task
from headrace.records.stages.environment import NUMERICAL, versions

SECONDS_BETWEEN_CHECKS = 15

# Pyomo is not safe in threads, and a Dask worker may have several.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def connect(address: str, *, direct: bool) -> Iterator["DaskCluster"]:
    """The cluster whose scheduler is at an address such as tcp://HOST:8786."""
    with ExitStack() as stack:
        # Inputs travel inside each task, where they outlive a worker. Dask would advise sending them to one worker.
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}))
        try:
            if not address.strip():
                raise ValueError("it is empty")  # prefect-dask would start a cluster of its own.
            runner = stack.enter_context(DaskTaskRunner(address=address))
            client = runner.client
        except ValueError as error:
            raise InputError(f"--dask {address!r} is not an address: {error}. Write it like tcp://HOST:8786.") from None
        except OSError as error:
            raise HeadraceError(
                f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, or check --dask."
            ) from None
        yield DaskCluster(client, direct)


@dataclass(frozen=True)
class DaskCluster:
    client: Any
    """The client of prefect-dask, which takes Prefect tasks as well as plain functions."""
    direct: bool

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], names: Sequence[str]
    ) -> Iterator[Result]:
        # Headrace's own Prefect server listens on loopback. Workers on other machines cannot report to it, and then
        # each Prefect task stays here and waits for its piece of work.
        remote_tasks = not self.direct and self._workers_reach_prefect()
        futures = []
        try:
            for item, name in zip(items, names, strict=True):
                work = as_task(_perform, name) if remote_tasks else _perform
                message = pickle.dumps(partial(function, shared, item))
                with _bare_flow():
                    futures.append(self.client.submit(work, message, _software(), pure=False))
            for future, name in zip(futures, names, strict=True):
                if self.direct or remote_tasks:
                    yield self._result(future, name)
                else:
                    yield await_as_task(partial(self._result, future, name), name)
        finally:
            for future in futures:
                future.release()

    def _workers_reach_prefect(self) -> bool:
        url = get_current_settings().api.url
        answers = self.client.run(_reaches, url, on_error="return")
        return bool(answers) and all(answer is True for answer in answers.values())

    def _result(self, future: Any, name: str) -> Any:
        """Wait for a piece of work. Dask itself repeats the work of a worker that dies."""
        while True:
            try:
                answer = future.result(timeout=SECONDS_BETWEEN_CHECKS)
                return pickle.loads(answer.result() if isinstance(answer, State) else answer)
            except TimeoutError:
                if future.status == "error":
                    raise
                if not self.client.nthreads():
                    print("The Dask cluster has no workers. Waiting for one to join.", file=sys.stderr)
            except KilledWorker:
                raise HeadraceError(
                    f"Every Dask worker that tried {name} died, perhaps for lack of memory. See the workers' logs."
                ) from None
            except CancelledError:
                raise HeadraceError(f"The Dask scheduler was lost or restarted during {name}. Run again.") from None
            except ModuleNotFoundError as error:
                raise HeadraceError(
                    f"The Dask cluster lacks {error.name}. Install headrace[dask] for its scheduler and its workers."
                ) from None


@contextmanager
def _bare_flow() -> Iterator[None]:
    """prefect-dask sends the running flow along with each task, and with it all that its function closes over.

    That includes this cluster's client, which cannot be pickled. A worker needs only the flow's name.
    """
    if (context := FlowRunContext.get()) is None or context.flow is None:
        yield
        return
    with context.model_copy(update={"flow": Flow(_software, name=context.flow.name, persist_result=False)}):
        yield


def _software() -> dict[str, str]:
    return {name: versions()[name] for name in ("headrace", *NUMERICAL)}


def _reaches(url: str) -> bool:
    return httpx.get(f"{url}/health", timeout=5).is_success


def _perform(message: bytes, expected: dict[str, str]) -> bytes:
    """Runs on a worker. As bytes, the inputs and the result are closed to the searches of Prefect and Dask."""
    found = _software()
    if other := [f"{name} {found[name]}, not {wanted}" for name, wanted in expected.items() if found[name] != wanted]:
        raise HeadraceError(
            f"A Dask worker has {'; '.join(other)}, so its results could differ. Install the same versions everywhere."
        )
    with _ONE_AT_A_TIME:
        return pickle.dumps(pickle.loads(message)())
