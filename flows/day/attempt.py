"""One pass over the stages of `dvc.yaml`, on inputs that are stored first and must then stay as they are."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from headrace.case.loading import load_case
from headrace.errors import HeadraceError, InputError
from headrace.files.atomic import write_json
from headrace.flows.day.time_budget import Gate
from headrace.records.closing import eve_of
from headrace.records.history.restore import lay_out
from headrace.records.record import WHOLE, Outcome, RunRecord, StageRecord
from headrace.records.setup.case_inputs import named_files
from headrace.records.setup.creation import write_pipeline
from headrace.records.setup.graph import STEPS, dependency, is_watched
from headrace.records.stages.commands import BAD_INPUT, Log, run_command
from headrace.records.stages.pipeline import Pipeline, Stage
from headrace.records.stages.rollback import Journal
from headrace.records.stages.snapshot import ChangedError, Snapshot
from headrace.records.storage.objects import Store, is_under
from headrace.records.workspace import CODE, CONTEXT, FALLBACK, GRAPH, MARKER, PARAMS, RAW, RAW_POINTER, Workspace
from headrace.settlement.handover import EVE

USABLE: tuple[Outcome, ...] = (*WHOLE, "frozen", "cut_short", "kept")
"""After these, the stages that follow run."""


class Attempt:
    """Every method that settles a stage leaves in its folders this run's outputs or nothing, never older ones."""

    def __init__(self, workspace: Workspace, store: Store, changes: Journal, *, tolerant: bool) -> None:
        """Unless `tolerant`, a stage's complaint of bad input ends the run."""
        self.workspace, self.store, self.changes, self._tolerant = workspace, store, changes, tolerant
        self.results: dict[str, StageRecord] = {}
        self.snapshot = Snapshot(workspace.root, store)
        self.snapshot.take(PARAMS)
        self.case = load_case(workspace.params)
        self._named = named_files(self.case, workspace.root, strict=False)
        changes.clear(FALLBACK)
        write_pipeline(workspace, self.case, self._named)
        eve = eve_of(workspace, store, self.case.require_day())
        changes.remember(EVE)
        write_json(workspace.root / EVE, eve.model_dump(mode="json", exclude_none=True), compact=True)
        self.snapshot.take(GRAPH, CODE, MARKER, CONTEXT, EVE, RAW)
        self.snapshot.take_named(self._named)
        self.snapshot.confirm([PARAMS])
        self.pipeline = Pipeline(store, changes)
        stages = self.pipeline.stages.values()
        reads = list(dict.fromkeys(path for stage in stages for path in stage.reads))
        given = [path for path in reads if not any(is_under(path, out) for stage in stages for out in stage.outputs)]
        self.snapshot.take(RAW_POINTER, *(path for path in given if path != RAW and not self.snapshot.has(path)))
        self.snapshot.confirm([PARAMS, GRAPH, RAW])
        self._require_watched(reads)
        if eve.handover and "ingest" in self.pipeline.stages and EVE not in reads:
            raise InputError(
                f"The day starts from the settled day before it, but no stage of your {GRAPH} depends "
                f"on {EVE}. Add it to the `deps` of `ingest`, or delete {GRAPH} to get Headrace's back."
            )

    def _require_watched(self, reads: list[str]) -> None:
        daily = {key for name, step in STEPS.items() if name in self.pipeline.stages for key in step.sections}
        for file in (file for entry in self._named if entry.key[0] in daily for file in entry.files):
            if not is_watched(self.workspace.root, file, reads):
                raise InputError(
                    f"{PARAMS} names {file}, but no stage of your {GRAPH} depends on it, so a change would go unseen. "
                    f"Add it to the `deps` of the stage that reads it, or delete {GRAPH} to get Headrace's back."
                )

    def is_usable(self, name: str) -> bool:
        return name in self.results and self.results[name].outcome in USABLE

    def reproduce(self, name: str, gate: Gate, log: Log, check: Callable[[], str | None] | None = None) -> StageRecord:
        """Bring a stage up to date. `check` may then say why its outputs will not do."""
        stage, began = self.pipeline.stages[name], time.monotonic()
        self._confirm(stage)
        outcome: Outcome | None = self.pipeline.reuse(name)
        if outcome == "frozen" and (absent := self._absent(stage)):
            return self.drop(name, "failed", f"it is frozen, and there is no {absent}", began)
        if outcome is None:
            outcome, message = self._run(stage, name, gate, log)
            if message:
                return self.drop(name, outcome, message, began)
        if check and (message := check()):
            return self.drop(name, "failed", message, began)
        if outcome in ("ran", "cached"):
            self.pipeline.lock(name, lambda: self._confirm(stage))
        self._confirm(stage)
        return self._settle(stage, outcome, began)

    def run_unlocked(self, name: str, gate: Gate, log: Log, instead: str | None = None) -> StageRecord:
        """Run a stage on inputs that DVC would find lacking, or a fallback command `instead` of its own."""
        stage, began = self.pipeline.stages[name], time.monotonic()
        self._clear(stage)
        stage = replace(stage, command=instead, folder=".") if instead else stage
        outcome, message = self._run(stage, "fallback" if instead else name, gate, log)
        if message:
            return self.drop(name, outcome, message, began)
        return self._settle(stage, "fallback" if instead else outcome, began)

    def drop(self, name: str, outcome: Outcome, message: str, began: float | None = None) -> StageRecord:
        stage = self.pipeline.stages[name]
        self._clear(stage)
        return self._settle(stage, outcome, began, message=message)

    def take_over(self, name: str, earlier: RunRecord, outcome: Outcome = "kept") -> StageRecord:
        """Use an earlier run's outputs of a stage."""
        stage, message = self.pipeline.stages[name], self.results[name].message if name in self.results else None
        self._clear(stage)
        lay_out(self.store, earlier, self.workspace.root, earlier.outputs(name))
        return self._settle(stage, outcome, None, message=message, source=earlier.run)

    def _run(self, stage: Stage, role: str, gate: Gate, log: Log) -> tuple[Outcome, str | None]:
        root, limits = self.workspace.root, gate.limits(role)
        log(f"{stage.name}: running\n")
        ending = run_command(stage.command, root / stage.folder, log, limits.variables, limits.stop)
        self._confirm(stage)
        if ending.status is None:
            return "late", "it was stopped at the deadline"
        if ending.status == BAD_INPUT and not self._tolerant and role != "fallback":
            raise InputError(ending.message or f"{stage.name} refused its input.")
        if ending.status:
            return "failed", ending.message if 0 < ending.status < 128 and ending.message else _ended(ending.status)
        if absent := self._absent(stage):
            return "failed", f"it did not write {absent}"
        cut_short = any(read_summary(root / path).get("cut_short") for path in stage.outputs)
        return "cut_short" if cut_short else "ran", None

    def _absent(self, stage: Stage) -> str | None:
        return next((path for path in stage.outputs if not (self.workspace.root / path).exists()), None)

    def _clear(self, stage: Stage) -> None:
        for path in stage.outputs:
            self.changes.clear(path)
        self.pipeline.unlock(stage.name)

    def _settle(self, stage: Stage, outcome: Outcome, began: float | None, **more: str | None) -> StageRecord:
        if any(Path(path).is_absolute() for path in (stage.folder, *stage.outputs)):
            raise HeadraceError(f"{GRAPH}: {stage.name} works outside the workspace, where a run cannot record it.")
        self.snapshot.take(*stage.outputs)
        seconds = round(time.monotonic() - began, 2) if began else 0.0
        facts = {"name": stage.name, "command": stage.command, "folder": stage.folder, "outputs": stage.outputs}
        self.results[stage.name] = StageRecord.model_validate(facts | more | {"outcome": outcome, "seconds": seconds})
        return self.results[stage.name]

    def _confirm(self, stage: Stage) -> None:
        self.snapshot.confirm([PARAMS, GRAPH, *stage.reads])
        root = self.workspace.root
        patterned = any(dependency(root, file) in stage.reads for entry in self._named for file in entry.files)
        if patterned and named_files(self.case, root, strict=False) != self._named:
            raise ChangedError("The files that a pattern matches changed during the run")


def _ended(status: int) -> str:
    if 0 < status < 128:
        return f"it ended with status {status}"
    return f"it was killed by signal {abs(status) % 128}, perhaps for lack of memory"


def read_summary(folder: Path) -> dict[str, Any]:
    """A stage's summary. A stage of the user's own may have none."""
    with suppress(OSError, ValueError):
        if isinstance(summary := json.loads((folder / "summary.json").read_bytes()), dict):
            return summary
    return {}
