"""Push, the loss of the machine, clone, pull and prune, and then the audit of every record."""

import os
import shutil
import subprocess
import sys
from collections.abc import Generator
from datetime import date
from pathlib import Path

from benchmarks.figure import Figure
from headrace.records.history.audit import audit_run
from headrace.records.history.prune import prune
from headrace.records.record import run_tags, settlement_tags
from headrace.records.workspace import Workspace
from headrace.tasks.desk.explain import explain_period
from tests.records.builders import dvc, git

ANOTHER_CPU = {"NPY_DISABLE_CPU_FEATURES": "X86_V3 X86_V4 AVX512_ICL AVX512_SPR", "OPENBLAS_CORETYPE": "Nehalem"}


def disk_bytes(*folders: Path) -> int:
    """As `du` counts: whole blocks, and each hard link's file once."""
    found = (path.lstat() for folder in folders for path in folder.rglob("*"))
    return sum({status.st_ino: 512 * status.st_blocks for status in found}.values())


def audit_a_clone(folder: Path, days: list[date]) -> Generator[Figure, None, float]:
    """Return the bytes that a pruned day adds to the workspace."""
    desk, clone = folder / "desk", folder / "clone"
    dvc(desk, "remote", "add", "--default", "vault", str(folder / "vault"))
    dvc(desk, "push")
    git(folder, "init", "--bare", "--initial-branch=master", "desk.git")
    git(desk, "add", "--all")
    git(desk, "commit", "--message", "Save the workspace")
    git(desk, "push", "--tags", str(folder / "desk.git"), "main")
    yield Figure("the workspace", disk_bytes(desk) / 1e6, "MB")
    beside_the_cache = disk_bytes(desk / ".git/objects", desk / ".git/refs", desk / "outbox")
    beside_the_cache += disk_bytes(*(desk / "data/settlement").glob("*/"))
    beside_the_cache += 3 * disk_bytes(desk / "data/raw/feeds")  # In the workspace, in the cache, and in packs.
    shutil.rmtree(desk)
    git(folder, "clone", "--branch", "main", "desk.git", "clone")
    dvc(clone, "pull", "--allow-missing")
    shutil.rmtree(folder / "vault")
    dvc(clone, "remote", "remove", "vault")
    for keep_days in (len(days) // 2, 1):
        prune(clone, keep_days, log=lambda _: None)
    yield Figure("its clone, pruned to one whole day", disk_bytes(clone) / 1e6, "MB")
    tags = [*run_tags(Workspace(clone)), *settlement_tags(Workspace(clone))]
    yield Figure("records that audit", sum(not audit_run(clone, tag).faults for tag in tags), "", at_least=len(tags))
    audited = sum(not audit_run(clone, str(day)).faults and bool(explain_period(clone, f"{day}T12:00")) for day in days)
    yield Figure("days that audit and explain", audited, "days", at_least=len(days))
    # A day on kept water values, one that fell back, and a settlement. Then the first day on another kind of CPU.
    reruns = [(str(day), {}) for day in days[1:2] + days[24:25]] + [
        (f"settle/{days[0]}", {}),
        (str(days[0]), ANOTHER_CPU),
    ]
    passed = sum(_reruns(clone, name, variables) for name, variables in reruns)
    yield Figure("pruned records that rerun", passed, "", at_least=len(reruns))
    return (beside_the_cache + disk_bytes(clone / "dvc-history/pruned")) / len(days)


def _reruns(root: Path, name: str, variables: dict[str, str]) -> bool:
    command = [sys.executable, "-m", "headrace", "audit", str(root), name, "--rerun", "--workers", "1"]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    print(
        f"  {name}: {done.stdout + done.stderr if done.returncode else done.stdout.splitlines()[-1]}", file=sys.stderr
    )
    return done.returncode == 0 and (bool(variables) or done.stdout.endswith("the same bytes\n"))
