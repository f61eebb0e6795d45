"""The case file's JSON Schema, for editors."""

import ast
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from headrace.case.model import Case


def case_schema() -> dict[str, Any]:
    """The schema, in which the docstring under each field is its description."""
    schema = Case.model_json_schema(schema_generator=_Described)
    return {"$schema": _Described.schema_dialect, **schema, "title": "Headrace case file"}


class _Described(GenerateJsonSchema):
    """Pydantic can collect the docstrings itself, but it then parses the source on every start of every command."""

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        model: type[BaseModel] = schema["cls"]
        for owner in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
            for name, docstring in field_docstrings(owner).items():
                if name in model.model_fields:
                    described["properties"][model.model_fields[name].alias or name]["description"] = docstring
        return described

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        described = super().dataclass_schema(schema)
        for name, docstring in field_docstrings(schema["cls"]).items():
            described["properties"][name]["description"] = docstring
        return described


def field_docstrings(owner: type) -> dict[str, str]:
    """The docstring under each field that a class itself declares."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
    docstrings = {}
    for pair in pairwise(definition.body if isinstance(definition, ast.ClassDef) else []):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = " ".join(text.split())
    return docstrings
