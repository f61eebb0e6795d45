import json
import shutil

from headrace.flows.day.launch import run_day
from headrace.records.history.audit import audit_run
from headrace.records.history.prune import prune
from headrace.records.storage.versioning import record_artifacts
from headrace.records.workspace import Workspace
from tests.records.builders import DAY, NEXT_DAY, contents, dvc, edit, git, hook


def name_remote(root, folder):
    with (root / ".dvc/config").open("a") as config:
        config.write(f"    remote = vault\n['remote \"vault\"']\n    url = {folder}\n")


def lose_and_clone(root, folder):
    """The documented recipe, with a git remote whose HEAD is `master`."""
    git(folder, "init", "--bare", "--initial-branch=master", "desk.git")
    git(root, "add", "--all")
    git(root, "commit", "-m", "Save the workspace")
    git(root, "push", "--tags", folder / "desk.git", "main")
    shutil.rmtree(root)
    git(folder, "clone", "--branch", "main", "desk.git", "clone")
    return folder / "clone"


def test_a_plain_push_and_pull_carry_every_day_from_before_the_remote(toy, tmp_path):
    (toy / ".gitignore").write_text((toy / ".gitignore").read_text().replace("?*", "*"))  # As first released.
    first = contents(toy)
    edit(toy / "data/raw/river.csv", "date", "the date")
    hook(toy, "bid", """echo '{"cut_short": true}' > data/bids/summary.json""")
    run_day(toy, NEXT_DAY, direct=True)
    raw = contents(toy, "data/raw")
    name_remote(toy, tmp_path / "vault")
    dvc(toy, "push")
    clone = lose_and_clone(toy, tmp_path)
    assert git(clone, "ls-files", "dvc-history").split() == ["dvc-history/.gitignore", "dvc-history/2024-10.dvc"]
    dvc(clone, "pull", "--allow-missing")
    shutil.rmtree(tmp_path / "vault")
    assert contents(clone, "data/raw") == raw
    assert audit_run(clone, str(DAY), restore=tmp_path / "then").faults == []
    assert contents(tmp_path / "then") == first
    assert audit_run(clone, str(NEXT_DAY), rerun=True).faults == []


def test_a_day_that_was_pruned_before_any_push_survives_too(toy, tmp_path):
    edit(toy / "data/raw/river.csv", "date", "the date")
    run_day(toy, NEXT_DAY, direct=True)
    prune(toy, 1)
    assert json.loads(dvc(toy, "status", "--json")) == {}
    name_remote(toy, tmp_path / "vault")
    dvc(toy, "push", "--all-tags")
    audit = audit_run(lose_and_clone(toy, tmp_path), str(DAY), rerun=True)
    assert (audit.faults, audit.verdict, bool(audit.pruned)) == ([], "the same bytes", True)


def test_runs_send_every_record_themselves_and_catch_up_after_a_failure(toy, headrace, tmp_path):
    (toy / "data/backtest").mkdir()
    (toy / "data/backtest/days.csv").write_text("a backtest\n")
    record_artifacts(Workspace(toy), toy / "data/backtest", "backtest")
    name_remote(toy, tmp_path / "vault")
    (tmp_path / "vault").write_text("a file in the way")
    done = headrace("run", toy, "--direct")
    assert (done.returncode, "tries again" in done.stderr) == (0, True)
    (tmp_path / "vault").unlink()
    run_day(toy, NEXT_DAY, direct=True)
    assert b"a backtest\n" in contents(tmp_path, "vault").values()
    clone = lose_and_clone(toy, tmp_path)
    assert [audit_run(clone, run).faults for run in (f"{DAY}/1", str(NEXT_DAY))] == [[], []]


def test_dvcs_garbage_collection_spares_past_days(toy):
    run_day(toy, NEXT_DAY, direct=True)
    dvc(toy, "gc", "--workspace", "--force")
    assert audit_run(toy, str(DAY)).faults == []
