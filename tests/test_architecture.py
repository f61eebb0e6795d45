"""Who may import what. `make check` holds the layers."""

import ast
from functools import cache
from importlib import import_module
from pathlib import Path

import headrace

ROOT = Path(__file__).parent.parent
FOLDERS = {"headrace": ROOT / "src/headrace", "headrace.flows": ROOT / "flows", "headrace.tasks": ROOT / "tasks"}
MODULES = {
    ".".join((package, *path.relative_to(folder).with_suffix("").parts)): path
    for package, folder in FOLDERS.items()
    for path in folder.rglob("*.py")
}


@cache
def imports(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    whole = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return whole + [f"{node.module}.{a.name}" for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names]


def importers(name):
    """The subpackages that import a package."""
    found = (module for module, path in MODULES.items() if any(f"{i}.".startswith(f"{name}.") for i in imports(path)))
    return {module.split(".")[1] for module in found}


def test_each_tool_is_known_in_one_place():
    assert importers("prefect") == {"flows"}
    assert importers("dvc") == {"records"}
    assert importers("pyomo") == {"solver"}


def test_every_public_name_exists():
    assert [name for name in headrace.__all__ if getattr(headrace, name).__name__ != name] == []


def uses_from_outside():
    """(package, the module or package in it, the importer) for each import that crosses a package's border."""
    for module, path in MODULES.items():
        for parts in (name.split(".") for name in imports(path) if name.startswith("headrace.")):
            for depth in range(2, len(parts)):
                package = ".".join(parts[:depth])
                if f"{package}.__init__" in MODULES and not module.startswith(f"{package}."):
                    yield package, parts[depth], module


def test_a_package_is_used_only_through_what_it_names():
    assert [use for use in uses_from_outside() if use[1] not in import_module(use[0]).__all__] == []
