"""Showing a run in Prefect."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from prefect import Task, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.states import Completed, Failed

from headrace.flows.day.attempt import read_summary
from headrace.flows.day.run import DailyRun
from headrace.records.record import RunRecord, StageRecord
from headrace.records.stages.commands import Log, to_stderr
from headrace.records.workspace import Workspace

if TYPE_CHECKING:
    from headrace.flows.daily import Taken

_TERMINAL_CODES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def conduct(run: DailyRun, taken: Sequence["Taken"], failures: list[BaseException]) -> State[Any]:
    """Inside a flow: show the steps already taken, and take each of the others as a task. Return the flow's state.

    What ends the run is added to `failures` for the caller to raise, so that bad input brings no traceback.
    """

    def replay(step: "Taken", log: Log) -> StageRecord | None:
        for text in step.output:
            log(text)
        return step.result

    def advance(log: Log) -> StageRecord | None:
        def both(text: str) -> None:
            to_stderr(text)
            log(text)

        return run.advance(both)

    for step in taken:
        _as_task(step.name, partial(replay, step), failures)
    while run.upcoming and not failures:
        _as_task(run.upcoming, advance, failures)
    if failures or run.record is None:
        return Failed(message=str(failures[0]))
    _publish(run.workspace, run.record)
    message = " ".join([f"{run.record.run}.", *run.record.notices])
    if run.record.status == "complete":
        return Completed(message=message)
    # Prefect's alerts go by the type of a state, and each of these needs a person's eye before the gate.
    return Failed(name=_state_name(run.record.status), message=message)


def _as_task(name: str, work: Callable[[Log], StageRecord | None], failures: list[BaseException]) -> None:
    def step() -> State[Any]:
        logger = get_run_logger()

        def log(text: str) -> None:
            if not text.endswith("\r") and (line := _TERMINAL_CODES.sub("", text).strip()):
                logger.info("%s", line)

        try:
            result = work(log)
        except BaseException as error:
            failures.append(error)
            if not isinstance(error, Exception):
                raise
            logger.error("%s", error)
            return Failed(message=str(error))
        if result is None or result.outcome == "ran":
            return Completed()
        kind = Failed if result.outcome in ("failed", "late") else Completed
        return kind(name=_state_name(result.outcome), message=result.message)

    # DVC decides what is cached.
    state = Task(step, name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)(return_state=True)
    if state.is_crashed() and not failures:
        raise RuntimeError(state.message)


def _state_name(word: str) -> str:
    # Prefect has a state of its own that is named Late.
    return "Stopped" if word == "late" else word.title().replace("_", "")


def _publish(workspace: Workspace, record: RunRecord) -> None:
    from headrace.bidding.curves import read_bids
    from headrace.clock import format_time

    figures: dict[str, object] = {"run": record.run, "status": record.status, "bids": record.submit}
    for name, water in record.water.items():
        figures[f"{name}: start level, Mm³"] = round(water.start_mm3, 3)
        figures[f"{name}: water value, EUR/MWh"] = water.value_eur_mwh and round(water.value_eur_mwh, 2)
    evaluation, hedge = read_summary(workspace.data / "evaluation"), read_summary(workspace.data / "hedge")
    with_means = {name: part for name, part in evaluation.items() if isinstance(part, dict) and "mean_eur" in part}
    for name, part in with_means.items():
        if name != record.submit and record.submit in with_means:
            figures[f"expected gain over {name}, EUR"] = round(with_means[record.submit]["mean_eur"] - part["mean_eur"])
    for name in ("unhedged", "hedged"):
        if "std_eur" in hedge.get(name, ()):
            figures[f"{name} revenue: standard deviation, EUR"] = round(hedge[name]["std_eur"])
    rows = [f"{name}: {value}" for name, value in figures.items()]
    # An indented block shows the user's names as text, whatever marks they hold.
    text = "\n".join(f"    {line}" for line in "\n".join([*record.notices, *rows]).splitlines())
    create_markdown_artifact(text, key="headrace-key-figures", description=f"Key figures for {record.delivery_day}")
    if record.bids_file in record.files:
        bids = read_bids(workspace.root / record.bids_file)
        table = [
            {"time": format_time(time), "price_eur_mwh": round(price, 2), "volume_mw": round(volume, 2)}
            for time, curve in zip(bids.time, bids.curves, strict=True)
            for price, volume in zip(curve.price_eur_mwh.tolist(), curve.volume_mw.tolist(), strict=True)
        ]
        description = f"Bids for {record.delivery_day} ({record.status})"
        create_table_artifact(table, key="headrace-bids", description=description)
