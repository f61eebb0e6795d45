"""Reading the case file."""

from pathlib import Path

import yaml
from pydantic import ValidationError

from headrace.case.model import Case
from headrace.errors import InputError
from headrace.files import read_bytes


def load_case(path: Path) -> Case:
    """Read and check a case file. Paths in it stay as written: they are relative to `path.parent`."""
    try:
        return Case.model_validate(yaml.safe_load(read_bytes(path)))
    except (yaml.YAMLError, ValidationError) as error:
        raise InputError(f"{path}: {error}") from None
