import json
import shutil

import pytest

from headrace.flows.day.launch import run_day
from headrace.records.history.audit import audit_run
from headrace.records.record import find_run
from headrace.records.storage.commits import Commits
from headrace.records.storage.versioning import record_artifacts
from headrace.records.workspace import Workspace
from tests.records.builders import DAY, NEXT_DAY, contents, dvc, edit, git, outcomes

FIRST = "run/2024-10-10/1"


def stored(root, path):
    name = find_run(Workspace(root), FIRST).files[path].md5
    return root / ".dvc/cache/files/md5" / name[:2] / name[2:]


def rewrite(root, old, new, name="run.json"):
    """Put another commit under the first run's tag."""
    names = git(root, "ls-tree", "-r", "--name-only", FIRST).split()
    files = {path: git(root, "show", f"{FIRST}:{path}") for path in names}
    assert old in files[name]
    files[name] = files[name].replace(old, new)
    git(root, "tag", "--delete", FIRST)
    Commits(Workspace(root)).write(FIRST, {path: text.encode() for path, text in files.items()}, "Rewritten")


def test_an_old_day_is_restored_byte_for_byte_after_its_files_were_overwritten(toy, headrace, tmp_path):
    then = contents(toy)
    (toy / "data/raw/prices.csv").write_text("other prices\n")
    (toy / "data/raw/river.csv").unlink()
    run_day(toy, NEXT_DAY, direct=True)
    now = contents(toy)
    done = headrace("audit", toy, DAY, "--restore", tmp_path / "then", "--rerun")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(": identical") == 9
    assert contents(tmp_path / "then") == then
    assert contents(toy) == now
    assert json.loads(dvc(tmp_path / "then", "status", "--json")) == {}
    assert headrace("audit", toy, DAY, "--restore", tmp_path / "then").returncode == 2


@pytest.mark.parametrize("path", ["data/raw/prices.csv", "data/water_values/cuts.json", "params.yaml"])
def test_an_altered_object_fails_the_audit_by_name(toy, headrace, tmp_path, path):
    target = stored(toy, path)
    target.chmod(0o644)
    target.write_bytes(b"#" + target.read_bytes()[1:-1] + b"#")
    target.chmod(0o444)
    done = headrace("audit", toy, DAY, "--restore", tmp_path / "out")
    assert (done.returncode, f"{path} was altered" in done.stderr) == (1, True)
    assert not (tmp_path / "out").exists()


def test_a_missing_object_fails_the_audit_by_name(toy):
    stored(toy, "data/bids/scenario.csv").unlink()
    (fault,) = audit_run(toy, str(DAY)).faults
    assert fault.startswith("data/bids/scenario.csv is missing")


@pytest.mark.parametrize(
    ("name", "old", "new", "status", "words"),
    [
        ("params.yaml", "seed: 1", "seed: 2", 1, "params.yaml was altered"),
        ("run.json", '"data/raw/river.csv"', '"../river.csv"', 1, "no path inside a workspace"),
        ("run.json", FIRST, "run/2024-10-09/1", 1, "the tag was moved"),
        ("run.json", '"format": 1', '"format": 2', 2, "Upgrade Headrace"),
        ("run.json", '"format": 1', '"format": 1, "a_later_key": 3', 0, ""),
    ],
)
def test_a_rewritten_commit(toy, headrace, name, old, new, status, words):
    rewrite(toy, old, new, name)
    done = headrace("audit", toy, DAY)
    assert (done.returncode, words in done.stderr) == (status, True), done.stderr


def test_a_day_without_a_run_is_bad_input(toy, headrace):
    done = headrace("audit", toy, "2024-10-1")
    assert (done.returncode, f"The latest is {FIRST}" in done.stderr) == (2, True)


def test_files_from_outside_the_workspace_are_recorded(toy, tmp_path):
    feed = tmp_path / "feed"
    feed.mkdir()
    (feed / "2024.csv").write_text("outside\n")
    edit(toy / "params.yaml", "data/raw/river.csv", "../feed/*.csv")
    edit(toy / "dvc.yaml", "      - data/raw\n", "      - data/raw\n      - ../feed\n")
    assert outcomes(run_day(toy, direct=True))["ingest"] == "ran"
    shutil.rmtree(feed)
    assert audit_run(toy, str(DAY), restore=tmp_path / "then").faults == []
    assert (tmp_path / "then/data/external/feed/2024.csv").read_text() == "outside\n"


def test_runs_and_diff(toy, headrace):
    edit(toy / "params.yaml", "price_points: 4", "price_points: 7")
    (toy / "data/raw/new.csv").write_text("new\n")
    edit(toy / "data/raw/river.csv", "date", "the date")
    run_day(toy, direct=True)
    listed = headrace("runs", toy).stdout.splitlines()
    assert [line.split()[:3] for line in listed[1:]] == [
        [f"run/2024-10-10/{n}", "complete", "scenario"] for n in (1, 2)
    ]
    assert headrace("diff", toy, "2024-10-10/1", DAY).stdout.splitlines() == [
        "Inputs:",
        "  data/raw/new.csv is new",
        "  data/raw/river.csv changed (+4 bytes)",
        "Parameters:",
        "  bidding.price_points: 4 → 7",
        "Versions:",
        "  no change",
        "Water values:",
        "  no change",
        "Bids:",
        "  The bids differ in 1 of 1 periods, most in 12:00 at 30.00 EUR/MWh, 4.0 → 7.0 MW",
        "  Sold at 30 EUR/MWh all day: 4 → 7 MWh",
    ]
    previous = json.loads((toy / "data/context.json").read_text())["previous"]
    assert (previous["run"], "bidding.price_points: 4 → 7" in previous["changes"]) == (FIRST, True)


def test_other_results_are_versioned_under_numbered_tags(toy):
    folder = toy / "data/backtest"
    folder.mkdir()
    for number in (1, 2):
        (folder / "days.csv").write_text(f"version {number}\n")
        assert record_artifacts(Workspace(toy), folder, "backtest") == f"backtest/{number}"
    shutil.rmtree(folder)
    git(toy, "checkout", "--force", "backtest/1")
    dvc(toy, "checkout", "--force")
    assert (folder / "days.csv").read_text() == "version 1\n"
