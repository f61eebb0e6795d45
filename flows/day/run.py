"""A day's run as a sequence of steps, which a plain loop or a Prefect flow takes one by one."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path

from headrace.case.loading import load_case
from headrace.case.model import Case
from headrace.errors import HeadraceError, InputError
from headrace.files.atomic import write_json
from headrace.flows.day import earlier, verdict
from headrace.flows.day.attempt import Attempt
from headrace.flows.day.feeds import fetch_for, has_feeds
from headrace.flows.day.notify import notify
from headrace.flows.day.time_budget import Gate
from headrace.records import outbox
from headrace.records.history.restore import lay_out
from headrace.records.record import RunRecord, StageRecord, Water, runs_until
from headrace.records.recording import commit_run, push_runs
from headrace.records.setup.creation import case_text, provide_example, update
from headrace.records.stages.commands import Log, to_stderr
from headrace.records.stages.environment import versions
from headrace.records.stages.pipeline import dvc_lock
from headrace.records.stages.rollback import Journal, journal
from headrace.records.stages.snapshot import ChangedError
from headrace.records.storage.commits import Commits
from headrace.records.storage.objects import Store, StoreError, open_store
from headrace.records.workspace import CONTEXT, CUTS, FALLBACK, LOCK, PARAMS, Workspace, require_workspace
from headrace.solver.deadline import NEVER, Deadline

ATTEMPTS = 4
"""How often a run starts, if its inputs keep changing under it."""
INTERRUPTED = "The run was interrupted."

_handed_over: ContextVar["DailyRun | None"] = ContextVar("handed_over", default=None)


@dataclass(frozen=True)
class Request:
    folder: Path
    day: date | None = None
    """Without it, the case's `delivery_day`."""
    deadline: datetime | None = None
    """Without it, the one that `production.deadline` gives, unless that has passed and the run is attended."""
    unattended: bool = False
    """Whether bad inputs lead to the fallback, water values keep to their cadence, and trouble is notified."""
    fetched: tuple[str, ...] | None = None
    """The warnings of a fetch that the caller has just made. Without them, the run fetches first."""


@dataclass(frozen=True)
class Step:
    name: str
    work: Callable[[Log], StageRecord | None]
    after: tuple[str, ...] = ()
    """The steps whose results it reads."""


@dataclass
class Taken:
    step: Step
    output: list[str] = field(default_factory=list)
    result: StageRecord | None = None


class DailyRun:
    def __init__(self, request: Request, workspace: Workspace, store: Store, changes: Journal, gate: Gate) -> None:
        self.workspace, self.gate = workspace, gate
        self.record: RunRecord | None = None
        self.taken: list[Taken] = []
        self.failure: BaseException | None = None
        """What ended the run before it was recorded."""
        self.kept: str | None = None
        """Why the outbox does not hold this run's bids, if it does not."""
        self._request, self._store, self._changes = request, store, changes
        self._started, self._attempts = datetime.now(UTC), 0
        self._fetch_warnings = request.fetched or ()
        case = load_case(workspace.params)
        self.day = request.day or case.require_day()
        self._steps = [Step("fetch", self._fetch)]
        if request.fetched is not None or not has_feeds(case):
            self._start()

    @property
    def upcoming(self) -> Step | None:
        """The next step, or None when the run is recorded."""
        return self._steps[0] if self._steps else None

    def advance(self, log: Log) -> StageRecord | None:
        """Take the next step. Return what came of it, if it was a stage."""
        self.taken.append(taken := Taken(self._steps.pop(0)))

        def keep(text: str) -> None:
            taken.output.append(text)
            log(text)

        try:
            try:
                result = taken.result = taken.step.work(keep)
            except ChangedError as change:
                self._start_over(change, keep)
                return None
        except BaseException as error:
            self.failure = error
            raise
        if result:
            took = f" in {result.seconds:.1f} s" if result.outcome in ("ran", "cut_short", "fallback") else ""
            why = f": {result.message}" if result.message else ""
            keep(f"{result.name}: {result.outcome.replace('_', ' ')}{took}{why}\n")
        return result

    def finish(self, log: Log = to_stderr) -> RunRecord:
        while self.upcoming:
            self.advance(log)
        assert self.record
        return self.record

    def _start_over(self, change: ChangedError, log: Log) -> None:
        if self._attempts == ATTEMPTS:
            raise HeadraceError(f"{change}, in each of {ATTEMPTS} attempts. Run again when the files are at rest.")
        log(f"{change}. Starting over with it as it is now.\n")
        self._start()

    def _fetch(self, log: Log) -> None:
        """A feed that fails leaves the files as they were, and `ingest` then says whether they will do."""
        self._fetch_warnings = fetch_for(self.workspace, self.day, self.gate.limits("fetch").hand_over, log)
        self._start()

    def _start(self) -> None:
        self._attempts += 1
        prepare_case(self.workspace, self._request.day)
        try:
            attempt = Attempt(self.workspace, self._store, self._changes, tolerant=self._request.unattended)
        except ChangedError as change:
            return self._start_over(change, to_stderr)
        self.day = attempt.case.require_day()
        self._attempt, self._water = attempt, dict[str, Water]()
        self._submit: str = attempt.case.bidding.submit
        self._fallback_notices: list[str] = []
        self._fallback_scenarios = earlier.SCENARIOS
        self._previous = next(runs_until(self.workspace, self.day), None)
        self._kept = (
            earlier.fresh_enough(self.workspace, self._store, attempt.case) if self._request.unattended else None
        )
        order = attempt.pipeline.in_order(("bid", "orders"))
        read = {other for name in order for other in attempt.pipeline.before(name)}
        last = tuple(name for name in order if name not in read)
        self._steps = [*map(self._step_of, order), Step("record", self._record, last)]
        return None

    def _step_of(self, name: str) -> Step:
        after = self._attempt.pipeline.before(name) or ["fetch"]
        return Step(name, partial(self._stage, name), (*after, *(["fallback"] if "bid" in after else [])))

    def _stage(self, name: str, log: Log) -> StageRecord:
        attempt = self._attempt
        lacking = [other for other in attempt.pipeline.before(name) if not attempt.is_usable(other)]
        if name == "report":
            self._write_context()
            return (attempt.run_unlocked if lacking else attempt.reproduce)(name, self.gate, log)
        if self._kept and name in ("lattice", "water-values"):
            return attempt.take_over(name, self._kept)
        if self._kept and name == "hedge":
            return attempt.drop(name, "skipped", "it is computed on the days that the water values are")
        if name == "orders" and self._fallback_notices:
            return self._order_fallback(log)
        if lacking:
            result = attempt.drop(name, "skipped", f"it needs {lacking[0]}")
        else:
            result = attempt.reproduce(name, self.gate, log, self._stale_bids if name == "bid" else None)
        # Bids that yield no order have not passed its guard, and must not reach the outbox.
        if name in ("bid", "orders") and not attempt.is_usable(name):
            again = [self._step_of(name)] if name == "orders" else []
            self._steps[:0] = [Step("fallback", self._fall_back, (name,)), *again]
        return result

    def _stale_bids(self) -> str | None:
        previous, path = self._previous, f"data/bids/{self._submit}.csv"
        self._attempt.snapshot.take(path)
        known = previous and previous.delivery_day == self.day and previous.submit == self._submit
        if (
            previous
            and known
            and path in previous.files
            and previous.files[path] == self._attempt.snapshot.files.get(path)
        ):
            return None
        return verdict.stale_bids(self.workspace, self._attempt.case, self._submit)

    def _fall_back(self, log: Log) -> StageRecord:
        attempt, notices = self._attempt, ["These are FALLBACK bids: each unit is offered at its marginal cost."]
        causes = list(verdict.notices_of(attempt.results.values()))
        own = list(verdict.notices_of(attempt.results[name] for name in ("bid", "orders") if name in attempt.results))
        try:
            if (water := attempt.results.get("water-values")) and not attempt.is_usable(water.name):
                source = earlier.last_water_values(self.workspace, self._store, attempt.case)
                attempt.take_over(water.name, source, water.outcome)
            scenarios = earlier.write_fallback_inputs(self.workspace, self._store, attempt.case, notices)
            attempt.snapshot.take(FALLBACK)
            self._fallback_scenarios = scenarios
            command = (
                f"headrace bid --params {earlier.FALLBACK_CASE} --scenarios {scenarios} --cuts {CUTS} --out data/bids"
            )
            result = attempt.run_unlocked("bid", self.gate, log, command)
            if result.outcome != "fallback":
                raise HeadraceError(result.message)
        except ChangedError:
            raise
        except HeadraceError as error:
            reason = f"There are no bids for {self.day}. A fallback is not possible: {str(error).rstrip('.')}."
            raise HeadraceError("\n".join([*causes, reason])) from None
        self._submit, self._fallback_notices = earlier.FALLBACK_METHOD, [*notices, *own]
        return result

    def _order_fallback(self, log: Log) -> StageRecord:
        case = f"{PARAMS} --series {earlier.SERIES}" if self._attempt.is_usable("ingest") else earlier.FALLBACK_CASE
        inputs = f"--params {case} --scenarios {self._fallback_scenarios} --bids data/bids --method {self._submit}"
        result = self._attempt.run_unlocked("orders", self.gate, log, f"headrace orders {inputs} --out data/orders")
        if result.outcome != "fallback":
            reason = f"There are no bids for {self.day}. The fallback gave no order: {result.message}"
            raise HeadraceError("\n".join([*self._fallback_notices[1:], reason]))
        return result

    def _so_far(self) -> RunRecord:
        attempt = self._attempt
        stages = tuple(attempt.results.values())
        found = verdict.findings_of(self.workspace, attempt.case, stages)
        return RunRecord(
            run=Commits(self.workspace).next_tag(f"run/{self.day}"),
            delivery_day=self.day,
            status=verdict.status_of(stages, stale=bool(found.stale)),
            notices=(*self._fallback_notices, *found.stale, *verdict.notices_of(stages)),
            warnings=(*self._fetch_warnings, *found.warnings),
            inputs_age_hours=found.ages_hours,
            stale=bool(found.stale),
            guard=found.guard,
            submit=self._submit,
            seed=attempt.case.seed,
            unattended=self._request.unattended,
            deadline=self.gate.deadline,
            started=self._started,
            finished=datetime.now(UTC),
            versions=versions(),
            water=self._water,
            stages=stages,
            relocations=tuple(attempt.snapshot.relocations),
            files=dict(sorted(attempt.snapshot.files.items())),
        )

    def _write_context(self) -> None:
        """A run that repeats the one before keeps its context, so that the report need not be written again."""
        record, previous = self._so_far(), self._previous
        self._changes.remember(CONTEXT)
        if previous and _repeats(record, previous):
            self._water = previous.water
            with suppress(StoreError):
                if record.files.get(CONTEXT) != previous.files[CONTEXT]:
                    lay_out(self._store, previous, self.workspace.root, [CONTEXT])
                return self._attempt.snapshot.take(CONTEXT)
        self._water = verdict.water_of(self.workspace, earlier.FALLBACK_CASE if self._fallback_notices else PARAMS)
        record = record.model_copy(update={"water": self._water})
        write_json(self.workspace.root / CONTEXT, verdict.context_of(self._store, record, previous))
        return self._attempt.snapshot.take(CONTEXT)

    def _record(self, log: Log) -> None:
        attempt = self._attempt
        if "report" not in attempt.results:
            self._write_context()
        attempt.pipeline.write_lock()
        attempt.snapshot.take(LOCK)
        record = self._so_far().model_copy(update={"listings": attempt.pipeline.listings()})
        commit_run(self.workspace, self._store, record, attempt.pipeline.locked)
        self.record = record
        self._changes.forget()
        self.kept = outbox.deliver(self.workspace, self._store, record)
        log(f"record: {record.run}\n")
        try:
            push_runs(self.workspace, self._store)
        except StoreError as error:
            log(f"Warning: {str(error).rstrip('.')}. The run is recorded here, and the next one tries again.\n")


def _repeats(record: RunRecord, previous: RunRecord) -> bool:
    same_outputs = all(record.outputs(stage.name) == previous.outputs(stage.name) for stage in record.stages)
    same_case = record.files[PARAMS] == previous.files.get(PARAMS) and CONTEXT in previous.files
    return same_outputs and same_case and record.notices == previous.notices


def prepare_case(workspace: Workspace, day: date | None) -> None:
    """Put the day into `params.yaml`, so that `dvc repro` computes what the run does."""
    load_case(workspace.params)
    update(workspace.params, case_text(workspace.params, {("delivery_day",): day.isoformat()} if day else {}))


def gate_of(case: Case, request: Request) -> Gate:
    day = request.day or case.require_day()
    deadline = request.deadline or case.production.deadline_for(day, case.market.timezone)
    if deadline and not (request.deadline or request.unattended) and deadline.timestamp() < time.time():
        deadline = None
    return Gate(deadline, case.production.reserve_seconds)


@contextmanager
def handed_over(run: DailyRun) -> Iterator[None]:
    """Inside the block, `daily_run` goes on with a run that has begun."""
    token = _handed_over.set(run)
    try:
        yield
    finally:
        _handed_over.reset(token)


@contextmanager
def daily_run(request: Request) -> Iterator[DailyRun]:
    """Hold the workspace for a run. If the block ends before the run is recorded, all is as it was before."""
    if run := _handed_over.get():
        yield run
        return
    trouble: list[tuple[str, list[str]]] = []
    try:
        with _held(request, trouble) as run:
            yield run
    except BaseException as error:
        if run is None or run.record is None:
            day = run.day if run else request.day
            trouble.append((f"the run for {day} failed" if day else "a run failed", [str(error) or INTERRUPTED]))
        raise
    finally:
        if run and (record := run.record) and record.status != "complete":
            subject = f"{record.run} is not complete: {record.status.replace('_', ' ')}"
            trouble.append((subject, [*record.notices, *filter(None, [run.kept]), *record.warnings]))
        # By now the bids are in the outbox and the workspace is free, so a slow service holds up nothing.
        for subject, lines in trouble if request.unattended else ():
            notify(request.folder.resolve(), subject, lines)


@contextmanager
def _held(request: Request, trouble: list[tuple[str, list[str]]]) -> Iterator[DailyRun]:
    workspace = require_workspace(request.folder)
    with ExitStack() as held:
        try:
            gate = gate_of(load_case(workspace.params), request)
        except InputError as error:
            outbox.announce(workspace, request.day, "failed", str(error))
            raise
        held.enter_context(workspace.locked(Deadline(gate.deadline.timestamp()) if gate.deadline else NEVER))
        before, run = load_case(workspace.params).delivery_day, None
        if died := outbox.died(workspace):
            trouble.append((f"the run for {died['delivery_day']} died", ["It recorded nothing."]))
        held.enter_context(outbox.running(workspace, request.day or before))
        try:
            provide_example(workspace)
            store = held.enter_context(open_store(workspace))
            held.enter_context(dvc_lock(store))
            run = DailyRun(request, workspace, store, held.enter_context(journal(workspace)), gate)
            yield run
        except BaseException as error:
            if run is None or run.record is None:
                outbox.announce(workspace, request.day or before, "failed", str(error) or INTERRUPTED)
                if request.day and before:
                    with suppress(HeadraceError, OSError):
                        prepare_case(workspace, before)
            raise


def run_directly(request: Request) -> RunRecord:
    with daily_run(request) as run:
        return run.finish()
