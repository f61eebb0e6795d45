import shutil

import pytest

from headrace.flows.day.launch import run_day
from tests.records.builders import calls, toy_workspace


@pytest.fixture(autouse=True)
def _own_dvc_state(tmp_path, monkeypatch):
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "site"))


@pytest.fixture(scope="session")
def _toy_after_one_run(tmp_path_factory):
    root = toy_workspace(tmp_path_factory.mktemp("toy"))
    run_day(root, direct=True)
    calls(root)
    return root


@pytest.fixture
def toy(_toy_after_one_run, tmp_path):
    """A workspace of toy stages with one recorded run, run/2024-10-10/1."""
    return shutil.copytree(_toy_after_one_run, tmp_path / "toy")
