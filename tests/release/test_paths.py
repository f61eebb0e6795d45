"""The import paths of a release lead to its code, wherever that now lies."""

import json
from importlib import import_module
from pathlib import Path

from headrace.moved import MOVED


def test_every_released_module_can_be_imported():
    modules = json.loads(Path(__file__).with_name("format_1.json").read_text())["modules"]
    assert {name for name in modules if not import_module(name).__name__.startswith("headrace.")} == set()
    assert {f"headrace.{name}" for name in MOVED} <= set(modules)


def test_an_old_path_gives_the_same_objects_as_the_new():
    assert import_module("headrace.series.adapters.parquet") is import_module("headrace.series.reading.formats.parquet")
    lattice = import_module("headrace.uncertainty.lattice")
    assert lattice.Lattice is import_module("headrace.uncertainty.lattice.stages").Lattice
    assert not hasattr(lattice, "no_such_name")
