"""Writes the reference of keys, commands and the API from the code: `python docs/generate.py`."""

import dataclasses
import inspect
import json
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, get_args

import typer
from pydantic import BaseModel

import headrace
from headrace.case.schema import case_schema, field_docstrings
from headrace.cli.main import app
from headrace.files.atomic import write_text

NOTICE = "<!-- Generated from the code by `make docs`. Edit the docstrings, not this page. -->"
FLOWS = ("headrace.flows.daily", "headrace.flows.settlement", "headrace.flows.backtest", "headrace.flows.studies")
_KINDS = {"string": "text", "integer": "whole number", "number": "number", "boolean": "`true` or `false`"}
_LIMITS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
Node = dict[str, Any]


def _table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def keys_page() -> Iterator[str]:
    schema = case_schema()

    def resolved(node: Node) -> Node:
        return schema["$defs"][node["$ref"].rpartition("/")[2]] | node if "$ref" in node else node

    def options(node: Node) -> list[Node]:
        return [resolved(option) for option in node.get("anyOf", [node]) if option.get("type") != "null"]

    def kind(node: Node) -> str:
        if "anyOf" in node:
            return " or ".join(dict.fromkeys(kind(option) for option in options(node)))
        node = resolved(node)
        if words := node.get("enum") or ([node["const"]] if "const" in node else None):
            return ", ".join(f"`{word}`" for word in words)
        if node.get("type") in ("object", "array"):
            return "list" if node["type"] == "array" else "keys" if "properties" in node else "by name"
        limits = ", ".join(f"{sign} {node[key]:g}" for key, sign in _LIMITS.items() if key in node)
        return f"{node.get('format') or _KINDS.get(node.get('type', ''), 'any')} {limits}".strip()

    def default(name: str, section: Node) -> str:
        value = section["properties"][name].get("default")
        if name in section.get("required", ()):
            return "Required"
        return "" if value in (None, [], {}) or isinstance(value, dict) else f"`{json.dumps(value).strip(chr(34))}`"

    def sections(key: str, node: Node) -> Iterator[tuple[str, Node]]:
        for option in options(node):
            if "properties" in option:
                yield key, option
                for name, inner in option["properties"].items():
                    yield from sections(f"{key}.{name}".lstrip("."), inner)
            for inner in (option.get("additionalProperties"), *option.get("patternProperties", {}).values()):
                if isinstance(inner, dict):
                    yield from sections(f"{key}.NAME", inner)
            if isinstance(option.get("items"), dict):
                yield from sections(f"{key}[]", option["items"])

    yield "# Keys"
    yield "Every key of [the case file](case-file.md). `NAME` is a name of your choice, and `[]` an entry of a list."
    for key, section in sections("", schema):
        yield f"{'###' if '.' in key else '##'} `{key}`" if key else "## Top level"
        rows = [
            (f"`{name}`", kind(node), default(name, section), node.get("description", ""))
            for name, node in section["properties"].items()
        ]
        yield _table(("Key", "Takes", "Default", "Meaning"), rows)


def commands_page() -> Iterator[str]:
    yield "# Commands"
    yield "What each command takes. [Runs](runs.md#exit-status) has what they all share."
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    panels = list(dict.fromkeys(command.rich_help_panel for command in commands.values()))
    ordered = sorted(commands.items(), key=lambda entry: panels.index(entry[1].rich_help_panel))
    for panel, members in groupby(ordered, key=lambda entry: entry[1].rich_help_panel):
        yield f"## {panel if isinstance(panel, str) else 'Other'}"
        for name, command in members:
            yield f"### `{name}`"
            yield inspect.cleandoc(command.help)
            if rows := [_parameter(given) for given in command.params if not getattr(given, "hidden", False)]:
                yield _table(("Takes", "Default", "Meaning"), rows)


def _parameter(given: Any) -> tuple[str, str, str]:
    kind = given.type_descriptor.annotation
    choices = [word for part in (kind, *get_args(kind)) for word in get_args(part)]
    value = given.metavar or "|".join(word for word in choices if isinstance(word, str)) or given.name.upper()
    flag = "/".join((*given.opts, *given.secondary_opts))
    spelled = (
        value
        if given.param_type_name == "argument"
        else flag
        if getattr(given, "is_flag", False)
        else f"{flag} {value}"
    )
    silent = given.default is None or given.default is False or callable(given.default)
    if "--workers" in given.opts and not silent:  # Its default is this machine's.
        return f"`{spelled}`", "All cores", given.help
    return f"`{spelled}`", "Required" if given.required else "" if silent else f"`{given.default}`", given.help or ""


def api_page() -> Iterator[str]:
    yield "# Python API"
    yield "The names in `headrace.__all__`, and the flows. [Use it from Python](../how-to/python.md) has an example."
    for name in headrace.__all__:
        yield from _described(name, getattr(headrace, name), "##")
    for module in map(resolve_name, FLOWS):
        for name, thing in vars(module).items():
            if name.endswith("_flow") and getattr(getattr(thing, "fn", None), "__module__", "") == module.__name__:
                yield from _described(f"{module.__name__}.{name}", thing.fn, "##")


def _described(name: str, thing: Any, level: str) -> Iterator[str]:
    yield f"{level} `{name}`"
    if inspect.isroutine(thing):
        yield f"```text\n{_signature(name.rpartition('.')[2], thing)}\n```"
    if not (thing.__doc__ or "").startswith(f"{name}("):  # A dataclass without a docstring is given its signature.
        yield inspect.cleandoc(thing.__doc__ or "")
    if not inspect.isclass(thing):
        return
    if issubclass(thing, BaseModel):
        yield "Its fields are [the keys of the case file](keys.md)."
    rows = []
    if dataclasses.is_dataclass(thing):
        notes = field_docstrings(thing)
        rows += [(f"`{field.name}`", notes.get(field.name, "")) for field in dataclasses.fields(thing)]
    for member, given in vars(thing).items():
        call = getattr(thing, member, None)
        if not member.startswith(("_", "model_")) and (inspect.isroutine(call) or isinstance(given, property)):
            shown = _signature(member, call) if callable(call) else member
            rows.append((f"`{shown}`", " ".join((call.__doc__ or "").split())))
    if rows:
        yield _table(("Member", "Meaning"), rows)


def _signature(name: str, function: Any) -> str:
    """Without `self`, and without the packages in the names of types."""
    text = re.sub(r"\(self(, )?", "(", str(inspect.signature(function)))
    text = text.replace("numpy.ndarray[tuple[typing.Any, ...], numpy.dtype[numpy.float64]]", "Floats")
    return name + re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Za-z])", "", text)


def pages() -> dict[Path, str]:
    """The text of each generated page."""
    writers = {"keys": keys_page, "commands": commands_page, "api": api_page}
    return {
        Path(__file__).parent / "reference" / f"{name}.md": "\n\n".join(filter(None, [NOTICE, *write()])) + "\n"
        for name, write in writers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        write_text(path, text)
