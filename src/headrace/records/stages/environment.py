"""What computed a result: the versions of the libraries, and a hash of each stage's own code."""

import hashlib
import os
import platform
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from headrace.records.stages.origin import installed_origin

NUMERICAL = ("highspy", "numba", "numpy", "pandas", "pyarrow", "pyomo", "scipy")
OTHER = ("headrace", "dvc", "pint", "plotly", "prefect", "pydantic")
COMMIT, CPU, UNKNOWN = "headrace_commit", "cpu", "unknown"

_CPU_VARIABLES = ("NPY_DISABLE_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES", "OPENBLAS_CORETYPE", "NUMBA_CPU_NAME")
_MODULE = re.compile(r"\bheadrace(?:\.\w+)+")
_FROM = re.compile(r"from (headrace[\w.]*) import (\([^)]*\)|.*)")


@cache
def versions() -> dict[str, str]:
    """The versions that results may depend on, with Headrace's commit, Python's version and the machine."""
    found = {name: version(name) for name in sorted(NUMERICAL + OTHER)}
    machine = {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    return found | {COMMIT: installed_origin().commit or UNKNOWN} | machine | {CPU: _cpu()}


def _cpu() -> str:
    """NumPy, its BLAS and the C library each choose their routines by the CPU, and so round differently."""
    name = platform.processor()
    with suppress(OSError):
        found = re.search(r"(?m)^(?:model name|CPU part)\s*: (.*)", Path("/proc/cpuinfo").read_text())
        name = found[1] if found else name
    chosen = [f"{variable}={os.environ[variable]}" for variable in _CPU_VARIABLES if os.environ.get(variable)]
    return "; ".join(filter(None, [name, " ".join(platform.libc_ver()).strip(), *chosen])) or UNKNOWN


def code_hash(modules: Iterable[str]) -> str:
    """A hash of some modules, all of Headrace that they import, the templates beside those, and the libraries."""
    reached: set[str] = set()
    waiting = set(modules)
    while waiting := (waiting & _sources().keys()) - reached:
        reached |= waiting
        waiting = {name for module in waiting for name in _imports(module)}
    folders = {_sources()[module].parent for module in reached}
    resources = [path for folder in sorted(folders) for path in _resources(folder)]
    digest = hashlib.sha256(" ".join(versions()[name] for name in NUMERICAL).encode())
    for path in [*(_sources()[module] for module in sorted(reached)), *resources]:
        digest.update(_text(path).encode())
    return digest.hexdigest()[:16]


@cache
def _sources() -> dict[str, Path]:
    found = {}
    # In a source checkout the tasks lie outside the package's folder.
    for package in ("headrace", "headrace.tasks"):
        folder = Path(import_module(package).__path__[0])
        for path in folder.rglob("*.py"):
            found[".".join((package, *path.relative_to(folder).with_suffix("").parts)).removesuffix(".__init__")] = path
    return found


@cache
def _imports(module: str) -> set[str]:
    text = _text(_sources()[module])
    members = {f"{package}.{name}" for package, names in _FROM.findall(text) for name in re.findall(r"\w+", names)}
    return set(_MODULE.findall(text)) | members


@cache
def _resources(folder: Path) -> list[Path]:
    patterns = ("*.jinja", "*.css", "*.js", "templates/*")
    return sorted(path for pattern in patterns for path in folder.glob(pattern) if path.is_file())


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")
