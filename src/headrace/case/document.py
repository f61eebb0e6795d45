"""A YAML file as plain values that remember their lines.

It is built from the parser's events, so that size, depth and aliases are bounded before anything expands. Scalars
follow YAML 1.2: `NO` and `on` are text, `1e6` is a number, and `12:00` and `010` hide no other base.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from headrace.errors import InputError
from headrace.series.reading.formats.charsets import decode, read_limited

Key: TypeAlias = tuple[str | int, ...]

MAX_BYTES = 2_000_000
MAX_DEPTH = 40
MAX_VALUES = 200_000

_TOO_DEEP = f"it is nested too deep; the limit is {MAX_DEPTH} levels. Flatten it."
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq", "timestamp")}


@dataclass(frozen=True)
class Document:
    path: Path
    content: dict[str, Any]
    lines: dict[Key, int] = field(default_factory=dict)
    spellings: dict[Key, str] = field(default_factory=dict)
    """How each scalar was written, for a name such as 007 that looks like a number."""
    problems: list[tuple[int, str]] = field(default_factory=list)
    """Keys given twice, with their lines."""

    def locate(self, key: Key, message: str) -> tuple[int, str]:
        """A problem's line, and its message with file, line and dotted key."""
        line = next((self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines), 0)
        return line, _worded(self.path, line, key, message)


def _worded(path: Path, line: int, key: Key, message: str) -> str:
    dotted = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")
    return ": ".join(part for part in (f"{path}, line {line}" if line else str(path), dotted, message) if part)


def read_document(path: Path, *, strict: bool = True) -> Document:
    """Read a YAML or JSON mapping in any usual encoding. Unless `strict`, keys given twice are only listed."""
    content = read_limited(path, MAX_BYTES)
    try:
        text = decode(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # Text copied from a web page has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)^[ \xa0]+|[:,-]\xa0+", lambda found: found[0].replace("\xa0", " "), text)
    builder = _Builder(Document(path, {}), yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    try:
        root = builder.root()
    except yaml.YAMLError as error:
        raise InputError(_syntax_error(path, text, error)) from None
    if not isinstance(root, dict):
        cause = "is empty" if root is None else "does not hold `key: value` lines"
        raise InputError(f"{path} {cause}. `headrace init DIR` writes a case file to start from.")
    builder.document.content.update(root)
    if strict and builder.document.problems:
        raise InputError("\n".join(message for _, message in builder.document.problems))
    return builder.document


def _syntax_error(path: Path, text: str, error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else 0
        return _worded(path, line, (), "it has a character that YAML forbids. Remove it, and save the file as UTF-8.")
    lines = text.split("\n")
    line = min(error.problem_mark.line, len(lines) - 1)
    if "nesting depth" in str(error.problem):  # The parser looks ahead, and may meet its own limit before ours.
        return _worded(path, line + 1, (), _TOO_DEEP)
    remedy = "Check the indentation and brackets, and put text with `:`, `#` or `*` in quotes."
    if "\t" in lines[line]:
        remedy = "Use spaces, not tabs."
    elif "\\" in lines[line]:
        remedy = "Write paths with / instead of \\."
    elif lines[line].startswith("```"):
        remedy = "Remove the code fence."
    began = error.context_mark.line if error.context_mark else line
    context = f" ({error.context} from line {began + 1})" if began != line else ""
    return _worded(
        path, line + 1, (), f"not valid YAML at {lines[line].strip()[:60]!r}: {error.problem}{context}. {remedy}"
    )


@dataclass
class _Builder:
    document: Document
    events: Iterator[Any]
    anchors: dict[str, tuple[Key, Any]] = field(default_factory=dict)
    count: int = 0

    def root(self) -> Any:
        roots = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                roots.append(self._value(next(self.events), ()))
                if roots[-1] is not None and len(roots) > 1:
                    raise self._refusal(event, (), "a second document begins. Remove the `---`.")
        return roots[0] if roots else None

    def _refusal(self, event: Any, key: Key, message: str) -> InputError:
        return InputError(_worded(self.document.path, event.start_mark.line + 1, key[:6], message))

    def _count(self, event: Any, key: Key) -> None:
        self.count += 1
        if len(key) > MAX_DEPTH:
            raise self._refusal(event, key, _TOO_DEEP)
        if self.count > MAX_VALUES:
            raise self._refusal(event, key, f"with aliases spelled out it passes the limit of {MAX_VALUES:,} values.")

    def _value(self, event: Any, key: Key) -> Any:
        self._count(event, key)
        self.document.lines.setdefault(key, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._refusal(
                    event, key, f"the alias *{event.anchor} has no anchor above. Put a pattern in quotes."
                )
            return self._copy(event, *self.anchors[event.anchor], key)
        if event.tag not in (None, "!") and event.tag not in _TAGS:
            raise self._refusal(event, key, f"the tag {event.tag} is not allowed. Write a plain value.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            self.document.spellings[key] = event.value
            value = event.value if event.style or str(event.tag).endswith(":str") else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = key, value
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, key, "a key must be a plain name. Check the braces and colons.")
            name = event.value.strip()
            inner, line = (*key, name), event.start_mark.line + 1 if event.start_mark else 0
            if name in mapping:
                message = f"duplicate key; it is also on line {self.document.lines[inner]}. Keep one."
                self.document.problems.append((line, _worded(self.document.path, line, inner, message)))
            self.document.lines[inner] = line
            mapping[name] = self._value(next(self.events), inner)
        if "<<" not in mapping:
            return mapping
        merged = mapping.pop("<<")
        inherited: dict[str, Any] = {}
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self._refusal(event, key, "`<<` merges only mappings. Give it an alias of one.")
            inherited |= {name: value for name, value in base.items() if name not in inherited}
        return inherited | mapping

    def _copy(self, event: Any, source: Key, value: Any, key: Key) -> Any:
        self._count(event, key)
        if isinstance(value, dict):
            return {name: self._copy(event, (*source, name), item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(event, (*source, n), item, (*key, n)) for n, item in enumerate(value)]
        if source in self.document.spellings:
            self.document.spellings.setdefault(tuple(p for p in key if p != "<<"), self.document.spellings[source])
        return value


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if len(text) < 100 and _REAL.fullmatch(text):
        return float(text)
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    return text
