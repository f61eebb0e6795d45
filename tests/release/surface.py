"""What a program can rely on, as plain data: `python -m tests.release.surface > FILE` under a release records it."""

import dataclasses
import inspect
import json
import pkgutil
import sys

import pydantic
import typer

import headrace
from headrace.cli.main import app

DOCUMENTED = ["headrace.series.reader:read_series", "headrace.series.reader:Reading"]
# What the public functions return, and the functions under the commands.
REACHED = [
    "headrace.bidding.curves:BidCurve",
    "headrace.bidding.curves:read_bids",
    "headrace.bidding.request:BidResult",
    "headrace.case.market:Market",
    "headrace.flows.backtest:BacktestRun",
    "headrace.flows.schedule:scheduled",
    "headrace.flows.schedule:serve_workspace",
    "headrace.flows.studies:run_study",
    "headrace.hedging.hedge:Hedge",
    "headrace.records.record:RunRecord",
    "headrace.series.ingest:KnownSeries",
    "headrace.simulation.evaluation:Evaluation",
    "headrace.tasks.bid:run_bid",
    "headrace.tasks.check:check_case",
    "headrace.tasks.evaluate:run_evaluate",
    "headrace.tasks.explain:explain_period",
    "headrace.tasks.futures:run_forward_curve",
    "headrace.tasks.futures:run_plan_products",
    "headrace.tasks.futures:run_price_maker",
    "headrace.tasks.hedge:run_hedge",
    "headrace.tasks.ingest:run_ingest",
    "headrace.tasks.lattice:run_lattice",
    "headrace.tasks.offers:run_offers",
    "headrace.tasks.orders:run_orders",
    "headrace.tasks.report:run_report",
    "headrace.tasks.reserves:run_reserve_auction",
    "headrace.tasks.reserves:run_reserve_bids",
    "headrace.tasks.scenarios:run_scenarios",
    "headrace.tasks.schedule:run_schedule",
    "headrace.tasks.simulate:run_simulate",
    "headrace.tasks.valuation:run_valuation",
    "headrace.tasks.water_values:export_cuts",
    "headrace.tasks.water_values:run_water_values",
    "headrace.uncertainty.lattice_file:read_lattice",
    "headrace.uncertainty.scenario_model:ScenarioSets",
    "headrace.water_values.compute:WaterValues",
    "headrace.water_values.cuts:StageCuts",
    "headrace.water_values.cuts_file:read_cuts",
]


def arguments(function):
    """As `a b=? * c=?`: the names in order, which have a default, and where the keywords begin."""
    words = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(parameter.name + ("" if parameter.default is parameter.empty else "=?"))
    return " ".join(words)


def calls(path):
    """The arguments of a function, or of a class and each of its members. An attribute has none."""
    thing = pkgutil.resolve_name(path)
    if not inspect.isclass(thing):
        return {path: arguments(getattr(thing, "fn", thing))}
    found, is_model = {path: None}, issubclass(thing, pydantic.BaseModel)
    if dataclasses.is_dataclass(thing):
        found |= {path: arguments(thing), **{f"{path}.{field.name}": None for field in dataclasses.fields(thing)}}
    if is_model:
        found |= {f"{path}.{name}": None for name in thing.model_fields}
    for name in dir(thing):
        if not name.startswith("_") and not hasattr(pydantic.BaseModel if is_model else Exception, name):
            member = getattr(thing, name)
            found[f"{path}.{name}"] = arguments(member) if inspect.isroutine(member) and callable(member) else None
    return found


def commands():
    """Each command's arguments and flags, in the form of `arguments`."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        by_kind = {"argument": [], "option": []}
        for given in command.params:
            spellings = [*given.opts, *given.secondary_opts]
            by_kind[given.param_type_name] += [word + ("" if given.required else "=?") for word in spellings]
        found[name] = " ".join([*by_kind["argument"], "*", *by_kind["option"]])
    return found


def case_keys():
    """Every key of the case file, and as `key=word` every choice. `*` stands for a name or a place in a list."""
    schema, found = headrace.Case.model_json_schema(), set()

    def walk(node, key):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
        found.update(f"{key}={word}" for word in node.get("enum", [node["const"]] if "const" in node else []))
        for option in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            walk(option, key)
        for name, inner in node.get("properties", {}).items():
            found.add(f"{key}.{name}")
            walk(inner, f"{key}.{name}")
        for inner in (node.get("additionalProperties"), node.get("items"), *node.get("patternProperties", {}).values()):
            if isinstance(inner, dict):
                walk(inner, f"{key}.*")

    walk(schema, "")
    return sorted(key[1:] for key in found)


if __name__ == "__main__":
    paths = [*(f"headrace:{name}" for name in headrace.__all__), *DOCUMENTED, *REACHED]
    modules = {
        module.name
        for package in ("headrace", "headrace.flows", "headrace.tasks")
        for module in pkgutil.walk_packages(pkgutil.resolve_name(package).__path__, f"{package}.")
    }
    surface = {
        "all": headrace.__all__,
        "calls": {name: words for path in paths for name, words in calls(path).items()},
        "commands": commands(),
        "case_keys": case_keys(),
        "modules": sorted(modules - {"headrace.__main__"}),
    }
    json.dump(surface, sys.stdout, indent=1)
