"""Independent pieces of work, done by this machine's processes or by a Dask cluster, with the same results."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import Any, Protocol, TypeVar

from headrace.errors import HeadraceError, InputError
from headrace.solver.pool import Pool

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


class Cluster(Protocol):
    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], names: Sequence[str]
    ) -> Iterator[Result]:
        """`function(shared, item)` for each item, in the items' order. `names` say in Prefect what each item is.

        The function stands at the top level of a module, uses no files and changes neither argument. Its arguments
        and its result can be pickled. It may run twice, if a worker dies.
        """


@contextmanager
def open_cluster(dask: str | None, workers: int, *, direct: bool) -> Iterator[Cluster]:
    """The Dask cluster whose scheduler is at an address, or else `workers` local processes.

    Unless `direct`, each piece of work is a Prefect task, so call `map` inside a flow.
    """
    if dask is None:
        with Pool(None, workers) as pool:
            yield _Processes(pool, direct)
        return
    if find_spec("prefect_dask") is None:
        raise InputError("--dask needs prefect-dask, which is not installed. Install the extra: headrace[dask].")
    from headrace.flows.runtime.dask_cluster import connect

    with connect(dask, direct=direct) as cluster:
        yield cluster


@dataclass(frozen=True)
class _Processes:
    pool: Pool[None]
    direct: bool

    def map(
        self, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item], names: Sequence[str]
    ) -> Iterator[Result]:
        try:
            results = self.pool.map(_call, [partial(function, shared, item) for item in items])
            for _, name in zip(items, names, strict=True):
                yield next(results) if self.direct else await_as_task(partial(next, results), name)
        except BrokenProcessPool:
            raise HeadraceError("A worker process died, perhaps for lack of memory. Try fewer --workers.") from None


def _call(_: None, work: Callable[[], Result]) -> Result:
    return work()


def as_task(function: Callable[..., Any], name: str) -> Any:
    """A Prefect task that neither caches nor stores its result."""
    from prefect import Task
    from prefect.cache_policies import NO_CACHE

    # Prefect reads a task run's name as a format string.
    run_name = name.replace("{", "{{").replace("}", "}}")
    return Task(function, name="compute", task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)


def await_as_task(wait: Callable[[], Result], name: str) -> Result:
    """Wait for work that goes on elsewhere inside a Prefect task, which ends as the work does."""
    result: Result = as_task(lambda: wait(), name)()  # Prefect wants a function with a name, not a partial.
    return result
