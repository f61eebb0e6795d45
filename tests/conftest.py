import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# Prefect fixes its home on import, which test modules do before any fixture runs.
_prefect_home = tempfile.TemporaryDirectory(prefix="headrace-prefect-")
os.environ["PREFECT_HOME"] = _prefect_home.name
os.environ.pop("PREFECT_API_URL", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder with `cases/` and `data/`, named by HEADRACE_TEST_DATA."""
    folder = os.environ.get("HEADRACE_TEST_DATA")
    if not folder or not (Path(folder) / "data").is_dir():
        pytest.skip("HEADRACE_TEST_DATA names no folder of real data")
    return Path(folder).resolve()


@pytest.fixture
def headrace(monkeypatch, capsys):
    """Run the command line in this process; return its exit status, stdout and stderr."""
    from headrace.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["headrace", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main()
        return subprocess.CompletedProcess(arguments, exit_.value.code, *capsys.readouterr())

    return run


def pytest_unconfigure():
    _prefect_home.cleanup()
