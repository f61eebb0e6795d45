"""What the code imports is declared, and the internals of DVC are used in one place, under a closed range."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from tests.test_architecture import MODULES, ROOT, imports

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {
    re.split(r"[<>=\[]", line)[0]: line for line in PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]
}


def test_every_import_is_declared():
    used = {name.split(".")[0] for path in MODULES.values() for name in imports(path)}
    homes = packages_distributions()
    outside = used - sys.stdlib_module_names - {"headrace"}
    assert {
        name for name in outside if not {home.lower().replace("_", "-") for home in homes[name]} & REQUIRED.keys()
    } == set()


def test_one_module_calls_dvc():
    callers = {module for module, path in MODULES.items() if any(name.startswith("dvc") for name in imports(path))}
    assert callers == {"headrace.records.storage.dvc_calls"}


def test_libraries_whose_internals_are_used_are_held_to_one_minor_release():
    for name in ("dvc", "dvc-data", "prefect"):
        major, minor, same_major, next_minor = re.fullmatch(
            r".*>=(\d+)\.(\d+)[.\d]*,<(\d+)\.(\d+)", REQUIRED[name]
        ).groups()
        assert (same_major, int(next_minor)) == (major, int(minor) + 1)
