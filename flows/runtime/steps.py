"""The steps of a flow as Prefect tasks, with their logs and the edges between them."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from prefect import Task, allow_failure, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed

from headrace.flows.day.run import DailyRun, Step
from headrace.records.record import StageRecord
from headrace.records.stages.commands import Log, to_stderr

Result = TypeVar("Result")

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def in_flow() -> bool:
    """False where a flow's function is called plainly, as `--direct` does."""
    return FlowRunContext.get() is not None


def named_task(name: str, function: Callable[[], Any]) -> Any:
    """A task that neither caches nor stores its result: DVC decides what is cached."""
    run_name = name.replace("{", "{{").replace("}", "}}")  # Prefect reads it as a format string.
    return Task(function, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)


class Chain:
    """Tasks of which each follows the one before. Outside a flow they are plain calls."""

    def __init__(self) -> None:
        self._last: list[State[Any]] = []

    def then(self, name: str, work: Callable[[], Result]) -> Result:
        if not in_flow():
            return work()
        results: list[Result] = []
        state = named_task(name, lambda: results.append(work()))(wait_for=self._last, return_state=True)
        state.result()
        self._last = [state]
        return results[0]


class StageTasks:
    """A run's steps as tasks. Those that it took before Prefect was there are shown, and not taken again."""

    def __init__(self, run: DailyRun) -> None:
        self._run, self._shown = run, 0
        self._states: dict[str, State[Any]] = {}

    @property
    def upcoming(self) -> Step | None:
        return self._run.taken[self._shown].step if self._shown < len(self._run.taken) else self._run.upcoming

    def take(self, step: Step, wait_for: Iterable[str]) -> None:
        """Run the upcoming step as a task. The run itself decides what a failure before it means for it."""
        before = [allow_failure(self._states[name]) for name in wait_for if name in self._states]
        state = named_task(step.name, self._as_task)(wait_for=before, return_state=True)
        if self._run.failure:
            raise self._run.failure
        if state.is_crashed() or self._shown == len(self._run.taken):
            raise RuntimeError(f"Prefect could not run the task {step.name}: {state.message}")
        self._states[step.name] = state
        self._shown += 1

    def _as_task(self) -> State[Any]:
        logger = get_run_logger()

        def log(text: str) -> None:
            if not text.endswith("\r") and (line := _TERMINAL_CODES.sub("", text).strip()):
                logger.info("%s", line)

        try:
            result = self._work(log)
        except Exception as error:
            logger.error("%s", error)
            return Failed(message=str(error))
        if result is None or result.outcome == "ran":
            return Completed()
        # An event is named after its state, so a failure under any other name would miss automations on Failed.
        if result.outcome in ("failed", "late"):
            return Failed(message=result.message, data=RuntimeError(result.message))
        return Completed(name=result.outcome.title().replace("_", ""), message=result.message)

    def _work(self, log: Log) -> StageRecord | None:
        if self._shown < len(self._run.taken):
            taken = self._run.taken[self._shown]
            for text in taken.output:
                log(text)
            return taken.result

        def both(text: str) -> None:
            to_stderr(text)
            log(text)

        return self._run.advance(both)
