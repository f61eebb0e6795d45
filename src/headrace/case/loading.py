"""Reading the case file."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from headrace.case.document import Document, Key, read_document
from headrace.case.explanations import explain, place_of
from headrace.case.limits import too_large, too_many_entries
from headrace.case.model import Case
from headrace.errors import InputError

SHOWN_PROBLEMS = 50


def load_case(path: Path) -> Case:
    """Read and check a case file. Paths in it stay as written: they are relative to `path.parent`."""
    case, problems = validate(read_document(path, strict=False))
    if case is None or problems:
        more = [f"There are {len(problems) - SHOWN_PROBLEMS:,} more."] if len(problems) > SHOWN_PROBLEMS else []
        raise InputError("\n".join([*problems[:SHOWN_PROBLEMS], *more]))
    return case


def validate(document: Document) -> tuple[Case | None, list[str]]:
    """The case if one can be built, and every problem in the order of the file."""
    case, found = None, list(too_many_entries(document.content))
    if not found:
        content = spell_booleans(document.content)
        result = attempt(content, document)
        case, found = (
            (result, list(too_large(result))) if isinstance(result, Case) else (None, explain(result, content))
        )
    located = [*document.problems, *(document.locate(key, message) for key, message in found)]
    return case, list(dict.fromkeys(message for _, message in sorted(located, key=lambda problem: problem[0])))


def attempt(content: dict[str, Any], document: Document) -> Case | ValidationError:
    """The case, or why there is none. Values of the wrong kind whose meaning is clear are mended in `content`."""
    while True:
        try:
            return Case.model_validate(content, by_alias=True, by_name=False)
        except ValidationError as error:
            if not _reinterpret(error, content, document):
                return error


def spell_booleans(value: Any) -> Any:
    """A copy with booleans as words: pydantic takes True for 1.0, but "true" only for a boolean."""
    if isinstance(value, Mapping):
        return {str(name): spell_booleans(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [spell_booleans(item) for item in value]
    return str(value).lower() if isinstance(value, bool) else value


def _reinterpret(error: ValidationError, content: dict[str, Any], document: Document) -> bool:
    """Take a number for the name that is wanted there, and an empty section for an absent one. Say if any was."""
    details = [(place_of(detail, content)[0], detail) for detail in error.errors()]
    out_of_range = {key for key, detail in details if detail["type"].startswith(("greater", "less", "finite"))}
    changed = False
    for key, detail in details:
        holder = holder_of(content, key)
        if holder is None or key in out_of_range:
            continue
        value = holder[key[-1]]
        if detail["type"] == "string_type" and isinstance(value, int | float | date):
            holder[key[-1]], changed = document.spellings.get(key, str(value)), True
        elif detail["type"] in ("model_type", "dict_type", "tuple_type") and value is None and _is_section(key):
            del holder[key[-1]]
            changed = True
    return changed


def _is_section(key: Key) -> bool:
    # Below these lie the user's own names, and an empty reservoir or series is a mistake.
    return len(key) == 1 or (len(key) == 2 and key[0] != "series" and isinstance(key[1], str))


def holder_of(content: Any, key: Key) -> Any:
    """The list or mapping that holds a key, or None."""
    holder = None
    for part in key:
        try:
            holder, content = content, content[part]
        except (LookupError, TypeError):
            return None
    return holder
