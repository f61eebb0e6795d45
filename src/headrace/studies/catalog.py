"""The studies by name. A study is a module of this package that defines `STUDY`."""

import re
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from headrace.errors import InputError

if TYPE_CHECKING:
    from headrace.studies.study import Study

_DEFINITION = re.compile(r"^STUDY\b", re.MULTILINE)


def study_names() -> list[str]:
    """The modules' names with hyphens for underscores. They are read and not imported, so that `--help` is quick."""
    modules = sorted(Path(__file__).parent.glob("*.py"))
    return [path.stem.replace("_", "-") for path in modules if _DEFINITION.search(path.read_text(encoding="utf-8"))]


def find_study(name: str) -> "Study[Any, Any]":
    if name not in (names := study_names()):
        guess = "".join(f" Did you mean {near}?" for near in get_close_matches(name, names, n=1))
        raise InputError(f"There is no study {name!r}.{guess} The studies are: {', '.join(names)}.")
    study: Study[Any, Any] = import_module(f"headrace.studies.{name.replace('-', '_')}").STUDY
    return study
