"""What a run does with DVC and git, on toy stages."""

import json
import shutil
from datetime import UTC, date, datetime, timedelta

import pytest

from headrace.errors import HeadraceError, InputError
from headrace.flows.day.launch import run_day
from headrace.records.history.audit import audit_run
from headrace.records.record import run_tags
from headrace.records.workspace import Workspace
from tests.records.builders import DAY, NEXT_DAY, STAGES, calls, contents, dvc, edit, git, hook, outcomes


def run(root, day=None, **options):
    return run_day(root, day, direct=True, **options)


def test_a_run_and_dvc_repro_leave_each_other_nothing_to_do(toy):
    assert json.loads(dvc(toy, "status", "--json")) == {}
    edit(toy / "params.yaml", "price_points: 4", "price_points: 5")
    dvc(toy, "repro")
    assert calls(toy) == ["bid", "orders", "evaluate", "report"]
    run(toy)
    assert calls(toy) == ["report"], "only the report, which now has a change to tell of"
    dvc(toy, "repro")
    assert set(outcomes(run(toy)).values()) == {"unchanged"}
    assert calls(toy) == []


def test_a_bidding_parameter_reruns_bid_and_what_follows_and_going_back_is_cached(toy):
    before = contents(toy, "data/bids")
    edit(toy / "params.yaml", "price_points: 4", "price_points: 5")
    run(toy)
    assert calls(toy) == ["bid", "orders", "evaluate", "report"]
    edit(toy / "params.yaml", "price_points: 5", "price_points: 4")
    assert outcomes(run(toy))["bid"] == "cached"
    assert contents(toy, "data/bids") == before


def test_other_code_reruns_its_stage(toy, monkeypatch):
    code = (toy / "data/code.yaml").read_text().replace('hedge: "', 'hedge: "new')
    monkeypatch.setattr("headrace.records.setup.creation.code_text", lambda: code)
    run(toy)
    assert calls(toy) == ["hedge"]


def test_an_input_replaced_with_the_same_size_and_time_is_noticed(toy):
    prices, spare = toy / "data/raw/prices.csv", toy.parent / "spare"
    run(toy)
    shutil.copy2(prices, spare)
    edit(prices, "time,", "Time,")
    shutil.copystat(spare, prices)
    assert outcomes(run(toy))["ingest"] == "ran"


def test_a_run_leaves_branch_and_index_alone_and_needs_no_identity(toy, monkeypatch):
    (toy / "notes.txt").write_text("staged")
    git(toy, "add", "notes.txt")
    edit(toy / ".dvc/config", "[core]", "[core]\n    autostage = true")
    before = git(toy, "rev-parse", "HEAD"), (toy / ".git/index").read_bytes()
    for variable in ("GIT_CONFIG_GLOBAL", "GIT_CONFIG_SYSTEM", "GIT_DIR", "GIT_INDEX_FILE"):
        monkeypatch.setenv(variable, str(toy.parent / variable))
    edit(toy / "data/raw/river.csv", "date", "Date")
    record = run(toy, NEXT_DAY)
    monkeypatch.undo()
    assert (git(toy, "rev-parse", "HEAD"), (toy / ".git/index").read_bytes()) == before
    assert git(toy, "tag").split() == ["run/2024-10-10/1", "run/2024-10-11/1"]
    assert json.loads(git(toy, "show", f"{record.run}:run.json"))["delivery_day"] == "2024-10-11"
    assert 'delivery_day: "2024-10-11"  # The day to bid for.' in (toy / "params.yaml").read_text()
    assert "2024-10-11T10" in (toy / "outbox/2024-10-11/bids.csv").read_text()


def test_a_folder_without_git_keeps_its_records_to_itself(toy):
    shutil.rmtree(toy / ".git")
    git(toy.parent, "init")
    record = run(toy)
    assert not (toy / ".git").exists()
    assert git(toy.parent, "tag") == ""
    assert audit_run(toy, record.run).faults == []


def test_bad_input_leaves_everything_as_it_was(toy, headrace):
    before = contents(toy)
    hook(toy, "hedge", "echo 'Error: quotes.csv, line 3: no price. Add one.' >&2; exit 2")
    done = headrace("run", toy, "--direct", "--day", NEXT_DAY)
    assert done.returncode == 2
    assert done.stderr.count("quotes.csv, line 3: no price. Add one.") == 1
    assert contents(toy) == before
    assert json.loads((toy / "outbox/status.json").read_text())["status"] == "failed"
    assert not (toy / "outbox/2024-10-11").exists()
    assert run_tags(Workspace(toy)) == ["run/2024-10-10/1"]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("params.yaml", "max_mm3", "max_m3", "max_mm3"),
        ("params.yaml", "seed: 1", "production: {cron: daily}", "no cron schedule"),
        ("params.yaml", "seed: 1", "production: {deadline: 1130}", "no time of day"),
        ("params.yaml", "data/raw/river.csv", "../toy/.gitignore", "no stage of your dvc.yaml depends on it"),
        ("dvc.yaml", "    outs: [data/hedge]", "    out: [data/hedge]", "dvc.yaml"),
        ("dvc.yaml", "      - data/raw\n", "      - data/raw\n      - data/bids\n", "circle"),
        ("dvc.lock", "stages:", "<<<<<<< HEAD\nstages:", "dvc.lock"),
        ("data/workspace.json", "1", "2", "Upgrade Headrace"),
    ],
)
def test_a_bad_workspace_file_is_named(toy, headrace, file, old, new, words):
    edit(toy / file, old, new)
    before = contents(toy, "data")
    done = headrace("run", toy, "--direct")
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
    assert contents(toy, "data") == before


@pytest.mark.parametrize("option", [("--day", "10.10.2024"), ("--deadline", "noon")])
def test_a_bad_option_is_refused(toy, headrace, option):
    done = headrace("run", toy, *option)
    assert done.returncode == 2
    assert "Write it like" in done.stderr


def test_a_stage_after_the_bids_may_fail_without_costing_them(toy, headrace):
    hook(toy, "evaluate", "echo 'out of luck' >&2; exit 1")
    done = headrace("run", toy, "--direct", "--day", NEXT_DAY)
    assert done.returncode == 1
    assert "incomplete, scenario bids for 2024-10-11" in done.stdout
    assert not (toy / "data/evaluation").exists(), "yesterday's evaluation must not stay beside today's bids"
    assert "evaluate gave no result: out of luck" in (toy / "data/context.json").read_text()
    assert (toy / "outbox/2024-10-11/bid_matrix.csv").exists()
    calls(toy)
    assert run(toy).status == "complete"
    assert calls(toy) == ["evaluate", "report"]


def test_a_result_that_was_cut_short_is_marked_and_never_reused(toy, headrace):
    deadline = datetime.now(UTC) + timedelta(hours=1)
    hook(
        toy,
        "water-values",
        """echo $HEADRACE_DEADLINE > told; echo '{"cut_short": true}' > data/water_values/summary.json""",
    )
    done = headrace("run", toy, "--direct", "--day", NEXT_DAY, "--deadline", deadline.isoformat())
    assert (done.returncode, "water-values was cut short" in done.stdout) == (1, True)
    told = datetime.fromisoformat((toy / "told").read_text().strip())
    assert deadline - timedelta(minutes=31) < told < deadline - timedelta(minutes=20)
    assert json.loads((toy / "outbox/2024-10-11/status.json").read_text())["status"] == "cut_short"
    assert "water-values" in json.loads(dvc(toy, "status", "--json"))
    record = run(toy)
    assert (record.status, outcomes(record)["water-values"]) == ("complete", "ran")
    assert audit_run(toy, "2024-10-11/1").faults == []


def test_a_stage_that_overruns_is_stopped(toy):
    edit(toy / "params.yaml", "seed: 1", "seed: 1\nproduction: {reserve_seconds: 3600}")
    edit(toy / "params.yaml", "paths: 12", "paths: 77")
    record = run(toy, deadline=datetime.now(UTC) + timedelta(minutes=30))
    assert (record.status, outcomes(record)["hedge"], outcomes(record)["report"]) == ("incomplete", "late", "ran")


def test_the_deadline_of_a_past_day_does_not_bind_a_person(toy):
    edit(toy / "params.yaml", "seed: 1", 'seed: 2\nproduction: {deadline: "11:30"}')
    record = run(toy)
    assert (record.status, record.deadline) == ("complete", None)


def test_bids_for_another_day_are_refused(toy):
    edit(toy / "dvc.yaml", "  bid:\n", "  bid:\n    frozen: true\n")
    with pytest.raises(HeadraceError, match="its bids are for 2024-10-10, not for 2024-10-11"):
        run(toy, NEXT_DAY)
    assert not (toy / "outbox/2024-10-11").exists()


def test_without_recent_water_values_there_are_no_bids(toy):
    before = contents(toy)
    hook(toy, "water-values", "exit 1")
    with pytest.raises(HeadraceError, match=r"no bids for 2024-10-25.*last 14 days") as failure:
        run(toy, date(2024, 10, 25))
    assert not isinstance(failure.value, InputError)
    assert contents(toy) == before


def test_unattended_runs_keep_water_values_to_their_cadence(toy):
    edit(toy / "params.yaml", "seed: 1", "seed: 1\nproduction: {water_values_every_days: 2}")
    cuts = contents(toy, "data/water_values")
    record = run(toy, NEXT_DAY, unattended=True)
    assert calls(toy) == ["ingest", "scenarios", "bid", "orders", "evaluate", "report"]
    assert (record.status, record.notices) == ("complete", ("The water values are those of run/2024-10-10/1.",))
    assert contents(toy, "data/water_values") == cuts
    assert not (toy / "data/hedge").exists(), "old trades must not be made twice"
    run(toy, DAY + timedelta(2), unattended=True)
    assert calls(toy) == STAGES
    edit(toy / "params.yaml", "max_mm3: 20", "max_mm3: 21")
    assert outcomes(run(toy, DAY + timedelta(3), unattended=True))["water-values"] == "ran"
