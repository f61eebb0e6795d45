"""From a Pyomo model to sparse matrices.

Pyomo's own `LinearStandardFormCompiler` drops unused variables and knows nothing of named expressions. Here every
variable keeps a column, since inputs are variables too, and every expression becomes a matrix.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from headrace.arrays import Floats, Ints
from headrace.solver.algebra import generate_standard_repn, pyo
from headrace.solver.program import LinearProgram

VOLUME_SCALE_MM3 = 1 / 256
"""About one m³/s for an hour, so that water balances have coefficients near one. A power of two adds no round-off."""


@dataclass(frozen=True)
class CompiledModel:
    program: LinearProgram
    variables: dict[str, dict[Any, int]]
    """The column of each variable, by name and Pyomo index."""
    expressions: dict[str, csr_array]
    """Each named expression as a matrix over the columns, with a row per index in the order declared."""

    def columns(self, variable: str) -> Ints:
        """A variable's columns, in the order declared."""
        return np.fromiter(self.variables[variable].values(), dtype=np.intp)

    @cached_property
    def steps(self) -> Ints:
        """(columns,): the last index of each variable, which by convention is the step in which it is decided."""
        keys = (key for columns in self.variables.values() for key in columns)
        return np.array([key[-1] if isinstance(key, tuple) else key or 0 for key in keys], dtype=np.intp)


def compile_model(model: pyo.ConcreteModel) -> CompiledModel:
    """Compile a linear model. Its objectives are summed, and variables named `*_mm3` are scaled for the solver."""
    variables: dict[str, dict[Any, int]] = {}
    entries, scale, column_of = list[Any](), [], {}
    for variable in model.component_objects(pyo.Var):
        variables[variable.local_name] = {}
        for key, entry in variable.items():
            variables[variable.local_name][key] = column_of[id(entry)] = len(entries)
            entries.append(entry)
            scale.append(VOLUME_SCALE_MM3 if variable.local_name.endswith("_mm3") else 1.0)

    def linear(expressions: Iterable[Any]) -> tuple[csr_array, Floats]:
        starts, columns, coefficients, constants = [0], list[int](), list[float](), []
        for expression in expressions:
            terms = generate_standard_repn(expression, quadratic=False)
            if not terms.is_linear():
                raise ValueError(f"not linear: {expression}")
            columns += [column_of[id(entry)] for entry in terms.linear_vars]
            coefficients += terms.linear_coefs
            starts.append(len(columns))
            constants.append(terms.constant)
        parts = np.array(coefficients, dtype=np.float64), np.array(columns, dtype=np.int32), np.array(starts)
        return csr_array(parts, shape=(len(constants), len(entries))), np.array(constants, dtype=np.float64)

    def homogeneous(name: str, expressions: Iterable[Any]) -> csr_array:
        matrix, constants = linear(expressions)
        if constants.any():
            raise ValueError(f"{name} has a constant term, which its matrix would lose")
        return matrix

    rules = [rule.to_bounded_expression(evaluate_bounds=True) for rule in model.component_data_objects(pyo.Constraint)]
    matrix, constants = linear(body for _, body, _ in rules)
    objectives = [
        goal.expr * int(goal.sense == pyo.maximize or -1) for goal in model.component_data_objects(pyo.Objective)
    ]
    program = LinearProgram(
        matrix=matrix,
        row_lower=_bounds((lower for lower, _, _ in rules), -np.inf) - constants,
        row_upper=_bounds((upper for _, _, upper in rules), np.inf) - constants,
        lower=_bounds((entry.lb for entry in entries), -np.inf),
        upper=_bounds((entry.ub for entry in entries), np.inf),
        cost=np.asarray(homogeneous("the objective", objectives).sum(axis=0), dtype=np.float64),
        integer=np.array([entry.is_integer() for entry in entries], dtype=bool),
        scale=np.array(scale),
    )
    named = {part.local_name: homogeneous(part.name, part.values()) for part in model.component_objects(pyo.Expression)}
    return CompiledModel(program, variables, named)


def _bounds(values: Iterable[float | None], unbounded: float) -> Floats:
    return np.array([unbounded if value is None else value for value in values], dtype=np.float64)
