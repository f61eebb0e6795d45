import io
import random
import shutil
from datetime import timedelta
from pathlib import Path
from zipfile import ZipFile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.flows.day.launch import run_day
from headrace.records.closing import record_submission
from headrace.records.history.audit import audit_run
from headrace.records.history.changes import diff_runs
from headrace.records.history.prune import prune
from headrace.records.record import find_run
from headrace.records.storage.commits import Commits
from headrace.records.storage.packs import Pruned, pack, unpack
from headrace.records.workspace import Workspace
from tests.records.builders import DAY, contents, edit, hook, outcomes, toy_workspace

DAYS = [DAY + timedelta(n) for n in range(4)]
RECORD_BYTES = 200_000


@pytest.fixture(scope="module")
def _four_days(tmp_path_factory):
    """A long series grows daily. The second day keeps the first's water values, and the third's are cut short."""
    root = toy_workspace(tmp_path_factory.mktemp("days"))
    (root / "data/raw/long.csv").write_text(random.Random(0).randbytes(RECORD_BYTES // 2).hex())
    edit(root / "params.yaml", "seed: 1\n", "seed: 1\nproduction: {water_values_every_days: 2}\n")
    states = {}
    for day in DAYS:
        with (root / "data/raw/long.csv").open("a") as series:
            series.write(f"{day}\n")
        if day == DAYS[2]:
            hook(root, "water-values", """echo '{"cut_short": true}' > data/water_values/summary.json""")
        record = run_day(root, day, direct=True, unattended=True)
        assert outcomes(record)["water-values"] == ["ran", "kept", "cut_short", "ran"][len(states)]
        states[day] = contents(root)
    return root, states


@pytest.fixture
def desk(_four_days, tmp_path):
    return shutil.copytree(_four_days[0], tmp_path / "desk")


def stored(root, day, path):
    name = find_run(Workspace(root), str(day)).files[path].md5
    return root / ".dvc/cache/files/md5" / name[:2] / name[2:]


def cached_bytes(root):
    return sum(map(len, contents(root, ".dvc/cache/files").values()))


def test_it_shows_the_plan_and_changes_nothing_without_a_yes(desk, headrace, monkeypatch):
    before = contents(desk, ".dvc/cache", "dvc-history", ".git")
    for answer in ("n\n", ""):
        monkeypatch.setattr("sys.stdin", io.StringIO(answer))
        done = headrace("prune", desk, "--keep-days", 2)
        assert f"2 records, from {DAYS[0]} to {DAYS[1]}" in done.stdout
        assert "It would pack 0.4" in done.stdout
    assert contents(desk, ".dvc/cache", "dvc-history", ".git") == before


def test_pruned_days_audit_compare_rerun_and_come_back_whole(desk, _four_days, headrace, tmp_path):
    working, before = contents(desk) | contents(desk, "outbox"), cached_bytes(desk)
    prune(desk, 3)
    assert "Freed" in headrace("prune", desk, "--keep-days", 1, "--yes").stdout
    pruned = cached_bytes(desk)
    assert before - pruned > 2.4 * RECORD_BYTES  # One copy is packed, and the others are a line each.
    assert len(contents(desk, "dvc-history/2024-10")) <= len(find_run(Workspace(desk), str(DAYS[3])).files)
    assert not stored(desk, DAYS[0], "data/water_values/cuts.json").exists()
    for day in DAYS[:3]:
        audit = audit_run(desk, str(day), rerun=True, restore=tmp_path / str(day))
        assert (audit.faults, audit.verdict, "data/scenarios/full.parquet" in audit.pruned) == (
            [],
            "the same bytes",
            True,
        )
        assert contents(tmp_path / str(day)) == _four_days[1][day]
    done = headrace("audit", desk, DAY, "--restore", tmp_path / "part")
    assert (done.returncode, "--rerun recomputes" in done.stdout) == (0, True)
    assert {"data/raw/long.csv", "data/bids/scenario.csv", "data/orders/bid_matrix.csv"} < contents(
        tmp_path / "part"
    ).keys()
    assert "data/raw/long.csv changed (+11 bytes)" in diff_runs(desk, str(DAYS[0]), str(DAYS[1])).inputs
    assert (cached_bytes(desk), contents(desk) | contents(desk, "outbox")) == (pruned, working)
    assert "nothing to free" in headrace("prune", desk, "--keep-days", 1, "--yes").stdout


def test_the_last_good_water_values_stay_for_a_fallback_whatever_their_age(desk):
    hook(desk, "water-values", """echo '{"cut_short": true}' > data/water_values/summary.json""")
    run_day(desk, DAYS[3] + timedelta(1), direct=True)
    prune(desk, 0)
    assert stored(desk, DAYS[3], "data/water_values/cuts.json").exists()
    assert not stored(desk, DAYS[3], "data/evaluation/result.json").exists()


class Killed(BaseException):
    pass


@pytest.mark.parametrize(("owner", "step", "nth"), [(Commits, "write", 1), (Path, "unlink", 1), (Path, "unlink", 120)])
def test_an_interruption_loses_nothing_and_the_next_pruning_finishes(desk, monkeypatch, owner, step, nth):
    real, calls = getattr(owner, step), []

    def interrupted(*arguments, **options):
        calls.append(step)
        if len(calls) >= nth:
            raise Killed
        return real(*arguments, **options)

    with monkeypatch.context() as patched, pytest.raises(Killed):
        patched.setattr(owner, step, interrupted)
        prune(desk, 1)
    assert [audit_run(desk, str(day)).faults for day in DAYS] == [[]] * 4
    prune(desk, 1)
    assert cached_bytes(desk) < 2 * RECORD_BYTES


def test_damage_is_neither_packed_nor_hidden(desk, headrace):
    bids = stored(desk, DAYS[1], "data/bids/scenario.csv")
    bids.chmod(0o644)
    bids.write_text("other bids")
    done = headrace("prune", desk, "--keep-days", 1, "--yes")
    assert (done.returncode, f"run/{DAYS[1]}/1: data/bids/scenario.csv was altered" in done.stderr) == (1, True)
    assert stored(desk, DAYS[1], "data/scenarios/full.parquet").exists()
    (archive,) = (
        path for path in (desk / ".dvc/cache/files").rglob("*") if path.is_file() and path.read_bytes()[:2] == b"PK"
    )
    archive.chmod(0o644)
    archive.write_bytes(archive.read_bytes()[:50_000] + b"#" + archive.read_bytes()[50_001:])
    assert "data/raw/long.csv is missing: it was pruned into" in " ".join(audit_run(desk, str(DAYS[2])).faults)


def test_a_cache_that_others_may_share_is_refused(desk, headrace, tmp_path):
    (desk / ".dvc/config.local").write_text(f"[cache]\n    dir = {(desk / '.dvc/cache').rename(tmp_path / 'cache')}\n")
    assert headrace("prune", desk, "--keep-days", 1, "--yes").returncode == 2
    assert headrace("prune", desk, "--keep-days", 1, "--yes", "--own-cache").returncode == 0


@given(st.binary(max_size=8), st.integers(0, 600), st.integers(0, 40), st.binary(max_size=40))
def test_a_pack_gives_back_any_edit_of_its_base(tmp_path_factory, pattern, at, removed, inserted):
    base, path = pattern * 100, tmp_path_factory.getbasetemp() / "pack.zip"
    edited = base[:at] + inserted + base[at + removed :]
    with ZipFile(path, "w") as archive:
        pack(archive, "base", base, None)
        pruned = Pruned(
            packed={"base": ("", None), "edit": ("", "base" if pack(archive, "edit", edited, base) else None)}
        )
    assert unpack(pruned, "edit", lambda _: path) == edited


def test_a_submitted_day_stays_whole_while_it_may_be_settled_again(desk, headrace, monkeypatch):
    record_submission(desk, DAYS[1])
    assert ["[submitted]" in line for line in headrace("runs", desk).stdout.splitlines()[1:]] == [
        False,
        True,
        False,
        False,
    ]
    monkeypatch.setattr("headrace.records.history.prune.DAYS_TO_SETTLE", 100_000)
    assert prune(desk, 1).records == [f"run/{day}/1" for day in (DAYS[0], DAYS[2])]
