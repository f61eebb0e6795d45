"""Runs that are killed, starved, disturbed or doubled. No recorded run may suffer, and the next needs no repair."""

import errno
import os
import resource
import signal
import sys
import time
from datetime import timedelta

import psutil
import pytest

from headrace.errors import HeadraceError
from headrace.flows.daily import run_day
from headrace.records.history.audit import audit_run
from headrace.records.record import run_tags
from headrace.records.stages.commands import run_command
from headrace.records.workspace import Workspace
from headrace.solver.deadline import Deadline
from tests.records.builders import DAY, NEXT_DAY, STAGES, calls, contents, edit, hook, outcomes, start, wait_for

HANG = "sleep 600 & echo $! > pid.part; mv pid.part pid; wait"


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def hanging(root):
    """Wait until a stage has reached `HANG`, and return the number of the process that it started."""
    wait_for((root / "pid").exists)
    pid = int((root / "pid").read_text())
    (root / "pid").unlink()
    return pid


def assert_all_true(root, *tags):
    """These are the runs, and each is whole and what its own inputs give."""
    assert run_tags(Workspace(root)) == ["run/2024-10-10/1", *tags]
    for tag in ("run/2024-10-10/1", *tags):
        audit = audit_run(root, tag, rerun=True)
        assert (audit.faults, set(audit.stages.values())) == ([], {"identical"})


def test_a_run_killed_in_each_stage(toy):
    for stage in STAGES:
        hook(toy, stage, HANG)
        with start("run", toy, "--direct", "--day", NEXT_DAY) as process:
            orphan = hanging(toy)
            process.kill()
        wait_for(lambda orphan=orphan: is_gone(orphan))
        assert not (toy / "outbox/2024-10-11").exists()
    assert run_day(toy, direct=True).status == "complete"
    assert_all_true(toy, "run/2024-10-11/1")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_puts_everything_back(toy, number):
    before = contents(toy)
    hook(toy, "bid", HANG)
    heeding = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with start("run", toy, "--direct", "--day", NEXT_DAY, **heeding) as process:
        orphan = hanging(toy)
        process.send_signal(number)
        assert "Traceback" not in process.communicate()[0]
    assert process.returncode != 0
    wait_for(lambda: is_gone(orphan))
    assert contents(toy) == before


@pytest.mark.parametrize(
    "claims",
    ["", f'{{"read": {{}}, "write": {{"data": {{"pid": {os.getpid()}, "cmd": "dvc"}}}}}}'],
    ids=["empty", "claimed"],
)
def test_locks_that_a_kill_left_behind(toy, claims):
    (toy / ".dvc/tmp/rwlock").write_text(claims)
    os.utime(toy / ".dvc/tmp/rwlock", (0, 0))
    (toy / ".git/refs/tags/run/2024-10-10/2.lock").touch()
    assert run_day(toy, direct=True).run == "run/2024-10-10/3"


@pytest.mark.parametrize(
    "write",
    [
        "headrace.records.storage.objects.shutil.copyfile",
        "dvc.stage.Stage.commit",
        "dvc.utils.serialize.dump_yaml",
        "headrace.records.storage.commits.Commits.write",
    ],
)
def test_a_write_that_fails(toy, headrace, monkeypatch, write):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(toy)
    with monkeypatch.context() as patch:
        patch.setattr(write, full)
        done = headrace("run", toy, "--direct", "--day", NEXT_DAY)
    assert (done.returncode, "No space left" in done.stderr) == (1, True)
    assert contents(toy) == before
    run_day(toy, NEXT_DAY, direct=True)
    assert_all_true(toy, "run/2024-10-11/1")


def test_a_write_that_the_system_refuses(toy):
    before = contents(toy)
    small = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))}
    with start(
        "run", toy, "--direct", "--day", NEXT_DAY, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}, **small
    ) as process:
        said = process.communicate()[0]
    assert (process.returncode, "Traceback" in said) == (1, False), said
    assert contents(toy) == before
    assert run_day(toy, NEXT_DAY, direct=True).status == "complete"


def replacing(path, old, new):
    return f"sed 's/{old}/{new}/' {path} > edited; cat edited > {path}; rm edited\n"


def test_the_case_edited_while_a_stage_runs(toy):
    hook(toy, "bid", replacing("params.yaml", "price_points: 4", "price_points: 9"))
    run_day(toy, NEXT_DAY, direct=True)
    assert calls(toy).count("bid") == 2
    assert (toy / "outbox/2024-10-11/bids.csv").read_text().endswith(",30,9\n")
    assert_all_true(toy, "run/2024-10-11/1")


def test_the_case_edited_and_changed_back(toy):
    there, back = ("price_points: 4", "price_points: 9"), ("price_points: 9", "price_points: 4")
    wrong_bids = replacing("data/bids/scenario.csv", ",30,4", ",30,9")
    hook(toy, "bid", replacing("params.yaml", *there) + wrong_bids + replacing("params.yaml", *back))
    run_day(toy, NEXT_DAY, direct=True)
    assert_all_true(toy, "run/2024-10-11/1")


@pytest.mark.parametrize(("stage", "times"), [("ingest", 2), ("bid", 1)])
def test_a_file_that_arrives_counts_only_until_the_series_are_read(toy, stage, times):
    hook(toy, stage, "echo 1 > data/raw/new.csv")
    record = run_day(toy, NEXT_DAY, direct=True)
    assert (calls(toy).count("ingest"), "data/raw/new.csv" in record.files) == (times, times == 2)
    assert_all_true(toy, "run/2024-10-11/1")


def test_a_case_that_never_rests(toy):
    hook(toy, "ingest", "echo '# again' >> params.yaml", once=False)
    with pytest.raises(HeadraceError, match=r"params\.yaml changed during the run, in each of 4 attempts"):
        run_day(toy, NEXT_DAY, direct=True)
    assert (toy / "params.yaml").read_text().count("# again") == 4


def test_two_runs_at_once(toy):
    hook(toy, "bid", HANG)
    with start("run", toy, "--direct", "--day", NEXT_DAY) as first:
        sleeper = hanging(toy)
        with start("run", toy, "--direct", "--day", DAY + timedelta(2)) as second:
            assert "Waiting for another run" in second.stdout.readline()
            os.kill(sleeper, signal.SIGKILL)
            said = first.communicate()[0] + second.communicate()[0]
    assert (first.returncode, second.returncode) == (0, 0), said
    assert_all_true(toy, "run/2024-10-11/1", "run/2024-10-12/1")


@pytest.mark.parametrize("pattern", ["scenario.csv", "listing"])
def test_a_damaged_cache_is_never_served(toy, pattern):
    good = contents(toy, "data/bids")
    edit(toy / "params.yaml", "price_points: 4", "price_points: 5")
    run_day(toy, direct=True)
    for stored in (toy / ".dvc/cache/files").rglob("*.dir" if pattern == "listing" else "*"):
        if stored.is_file() and (pattern == "listing" or stored.read_bytes() == good["data/bids/scenario.csv"]):
            stored.chmod(0o644)
            stored.write_bytes(stored.read_bytes().replace(b",30,4", b",30,8").replace(b"relpath", b"path"))
            stored.chmod(0o444)
    edit(toy / "params.yaml", "price_points: 5", "price_points: 4")
    record = run_day(toy, direct=True)
    assert outcomes(record)["bid"] == "ran"
    assert contents(toy, "data/bids") == good
    assert audit_run(toy, record.run).faults == []


def test_a_command_is_stopped_with_all_that_it_started(tmp_path):
    assert run_command(HANG, tmp_path, sys.stderr.write, stop=Deadline(time.time() + 2)).status is None
    orphan = hanging(tmp_path)
    wait_for(lambda: is_gone(orphan))


def test_the_workers_of_a_killed_command_do_not_hold_up_the_run(tmp_path):
    ending = run_command("sleep 600 & echo $! > pid; echo dying; kill -9 $$", tmp_path, sys.stderr.write)
    assert (ending.status, ending.message) == (-signal.SIGKILL, "dying")
    orphan = hanging(tmp_path)
    wait_for(lambda: is_gone(orphan))
