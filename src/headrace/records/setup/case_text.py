"""Changing values in a case file while its comments and layout stay, and making it one that DVC reads as we do."""

import json
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import yaml

from headrace.case.document import Key, read_document
from headrace.files.atomic import read_bytes
from headrace.records.storage.dvc_calls import parse_as_dvc
from headrace.series.reading.formats.charsets import decode

_ADDED = "# Sections that dvc.yaml needs to find. An empty one means the defaults."


def edited_case(path: Path, changes: Mapping[Key, Any], defaults: Mapping[str, Any]) -> str:
    """The case file's text with some values changed, and with those top-level keys of `defaults` that it lacks.

    Dates are quoted, because DVC cannot hash them. Comments are lost only where no edit in place gives the right
    content, such as for a value that an alias shares.
    """
    content = _plain(read_document(path).content)
    given = {str(key[0]): value for key, value in changes.items() if len(key) == 1}
    added = {name: value for name, value in {**defaults, **given}.items() if name not in content}
    content |= added
    for (*parents, last), value in changes.items():
        holder = content
        for part in parents:
            holder = holder[part]
        holder[last] = value
    text = _edited_in_place(decode(read_bytes(path)), changes, added)
    return text if text and parse_as_dvc(text) == content else dumped_case(content)


def dumped_case(content: Mapping[str, Any]) -> str:
    return yaml.safe_dump(_plain(content), sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.isoformat() if isinstance(value, date) else value


def _edited_in_place(text: str, changes: Mapping[Key, Any], added: Mapping[str, Any]) -> str | None:
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError:
        return None
    spans = dict(_replacements(root, (), changes)) if root else {}
    for (start, end), value in sorted(spans.items(), reverse=True):
        # A block's span takes in the line break after it, and an absent value has no space before it.
        end = start + len(text[start:end].rstrip())
        text = text[:start] + " " * (start == end) + _spelled(value) + text[end:]
    if not added:
        return text
    lines = [
        "",
        *([] if _ADDED in text else [_ADDED]),
        *(f"{name}: {_spelled(value)}" for name, value in added.items()),
    ]
    newline = "\r\n" if "\r\n" in text else "\n"
    return newline.join([text.rstrip(), *lines, ""])


def _replacements(node: yaml.Node, key: Key, changes: Mapping[Key, Any]) -> Iterator[tuple[tuple[int, int], Any]]:
    """Each span of the text that must change, with its new value."""
    if key in changes:
        yield _span(node), changes[key]
    elif isinstance(node, yaml.MappingNode):
        for name, item in node.value:
            if name.tag.endswith((":int", ":float", ":timestamp", ":bool", ":null")):
                yield _span(name), name.value
            yield from _replacements(item, (*key, name.value), changes)
    elif isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            yield from _replacements(item, (*key, index), changes)
    elif node.tag.endswith(":timestamp"):
        yield _span(node), node.value


def _span(node: yaml.Node) -> tuple[int, int]:
    return node.start_mark.index, node.end_mark.index


def _spelled(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
