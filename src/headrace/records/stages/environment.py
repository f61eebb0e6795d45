"""What computed a result: the versions of the libraries, and a hash of each stage's own code."""

import hashlib
import platform
import re
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

NUMERICAL = ("highspy", "numpy", "pandas", "pyarrow", "pyomo", "scipy", "statsmodels")
OTHER = ("headrace", "dvc", "plotly", "prefect", "pydantic")

_MODULE = re.compile(r"\bheadrace(?:\.\w+)+")
_FROM = re.compile(r"from (headrace[\w.]*) import (\([^)]*\)|.*)")


@cache
def versions() -> dict[str, str]:
    """The versions that results may depend on, with Python's and the kind of machine."""
    found = {name: version(name) for name in sorted(NUMERICAL + OTHER)}
    return found | {"python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}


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
