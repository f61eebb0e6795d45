"""Keeps the import paths of earlier releases working. An old path gives the very module that now holds its code."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "backtest.foresight": "backtest.upper_bound",
    "backtest.page": "report.analyses.backtest",
    "backtest.settings": "case.sections.backtest",
    "backtest.transit": "plant.transit",
    "bidding.decomposition": "bidding.methods.decomposition",
    "bidding.deterministic": "bidding.methods.deterministic",
    "bidding.end_value": "bidding.model.end_value",
    "bidding.first_stage": "bidding.methods.first_stage",
    "bidding.foresight": "bidding.model.foresight",
    "bidding.guide": "bidding.points.guide",
    "bidding.marginal_cost": "bidding.methods.marginal_cost",
    "bidding.methods": "bidding.methods.registry",
    "bidding.planner": "bidding.model.planner",
    "bidding.price_points": "bidding.points.price_points",
    "bidding.problem": "bidding.model.problem",
    "bidding.recourse": "bidding.model.recourse",
    "bidding.scenario": "bidding.methods.scenario",
    "bidding.single_lp": "bidding.methods.single_lp",
    "bidding.supply": "bidding.points.supply",
    "bidding.tree": "bidding.model.tree",
    "case.market": "market",
    "deadline": "solver.deadline",
    "files": "files.atomic",
    "flows.api_process": "flows.runtime.api_process",
    "flows.attempt": "flows.day.attempt",
    "flows.cluster": "flows.runtime.cluster",
    "flows.dask_cluster": "flows.runtime.dask_cluster",
    "flows.earlier": "flows.day.earlier",
    "flows.gate": "flows.day.time_budget",
    "flows.run": "flows.day.run",
    "flows.server": "flows.runtime.server",
    "flows.steps": "flows.runtime.steps",
    "flows.verdict": "flows.day.verdict",
    "hedging.curve": "uncertainty.prices.quoted_curve",
    "hedging.output": "futures.tables",
    "hedging.pages": "report.analyses.hedging",
    "hedging.period_choice": "trading.period_choice",
    "hedging.period_model": "trading.period_model",
    "hedging.periods": "trading.periods",
    "hedging.plan_tables": "trading.plan_tables",
    "hedging.planning": "trading.planning",
    "hedging.positions": "futures.positions",
    "hedging.price_maker": "trading.price_maker",
    "hedging.products": "futures.products",
    "hedging.smoothing": "futures.smoothing",
    "hedging.timeline": "uncertainty.lattice.timeline",
    "hedging.user_files": "futures.user_files",
    "hedging.valuation": "valuation.investment",
    "hedging.valuation_day": "valuation.two_markets",
    "hedging.valuation_finance": "valuation.finance",
    "hedging.valuation_page": "report.analyses.valuation",
    "hedging.valuation_settings": "valuation.settings",
    "hedging.valuation_years": "valuation.price_years",
    "offers.bounds": "offers.solvers.bounds",
    "offers.dispatches": "offers.model.dispatches",
    "offers.drawing": "report.analyses.offer_stack",
    "offers.end_value": "offers.model.end_value",
    "offers.exact": "offers.solvers.exact",
    "offers.fitting": "offers.model.fitting",
    "offers.output": "tasks.analyses.offer_files",
    "offers.period_model": "offers.model.period_model",
    "offers.policy": "offers.solvers.policy",
    "offers.problem": "offers.model.problem",
    "offers.relaxation": "offers.solvers.relaxation",
    "offers.segments": "offers.model.segments",
    "offers.spillways": "offers.model.spillways",
    "offers.stacks": "offers.solvers.stacks",
    "offers.training": "offers.solvers.training",
    "progress": "solver.progress",
    "records.audit": "records.history.audit",
    "records.case_inputs": "records.setup.case_inputs",
    "records.case_text": "records.setup.case_text",
    "records.changes": "records.history.changes",
    "records.closeness": "records.history.closeness",
    "records.commands": "records.stages.commands",
    "records.commits": "records.storage.commits",
    "records.creation": "records.setup.creation",
    "records.environment": "records.stages.environment",
    "records.graph": "records.setup.graph",
    "records.journal": "records.stages.rollback",
    "records.objects": "records.storage.objects",
    "records.pipeline": "records.stages.pipeline",
    "records.restore": "records.history.restore",
    "records.settings": "case.sections.production",
    "records.snapshot": "records.stages.snapshot",
    "records.versioning": "records.storage.versioning",
    "report.analysis_page": "report.analyses.page",
    "report.daily": "report.daily.sections",
    "report.decision": "report.daily.decision",
    "report.market": "report.daily.market",
    "report.results": "report.daily.results",
    "report.water": "report.daily.water",
    "report.watercourse": "report.daily.watercourse",
    "reserves.output": "tasks.analyses.reserve_files",
    "reserves.pages": "report.analyses.reserves",
    "rows": "files.rows",
    "series.adapters": "series.reading.formats",
    "series.adapters.entsoe_xml": "series.reading.publishers.entsoe_xml",
    "series.adapters.hour_matrix": "series.reading.tables.hour_matrix",
    "series.adapters.html_table": "series.reading.formats.html_table",
    "series.adapters.json_documents": "series.reading.formats.json_documents",
    "series.adapters.numeric_dates": "series.reading.times.numeric_dates",
    "series.adapters.parquet": "series.reading.formats.parquet",
    "series.adapters.swissgrid": "series.reading.publishers.swissgrid",
    "series.adapters.workbook": "series.reading.formats.workbook",
    "series.calendar": "clock",
    "series.charsets": "series.reading.formats.charsets",
    "series.conversion": "series.reading.values.conversion",
    "series.delimited": "series.reading.formats.delimited",
    "series.formats": "series.reading.formats.detection",
    "series.grid": "series.reading.formats.grid",
    "series.hours": "series.reading.times.time_of_day",
    "series.ingest": "series.preparing.ingest",
    "series.intervals": "series.reading.times.intervals",
    "series.layout": "series.reading.tables.layout",
    "series.names": "series.reading.tables.names",
    "series.numbers": "series.reading.values.numbers",
    "series.publishers": "series.reading.publishers.conventions",
    "series.repair": "series.preparing.repair",
    "series.roles": "series.preparing.roles",
    "series.selection": "series.reading.tables.selection",
    "series.shapes": "series.reading.tables.cell_shapes",
    "series.stamps": "series.reading.times.written_dates",
    "series.suspects": "series.preparing.suspects",
    "series.times": "series.reading.times.row_starts",
    "series.units": "series.reading.values.units",
    "series.vocabulary": "series.reading.tables.vocabulary",
    "series.zones": "series.reading.times.zones",
    "studies.settings": "case.sections.studies",
    "tables": "files.tables",
    "tasks.backtest": "tasks.analyses.backtest",
    "tasks.check": "tasks.desk.check",
    "tasks.explain": "tasks.desk.explain",
    "tasks.futures": "tasks.analyses.futures",
    "tasks.offers": "tasks.analyses.offers",
    "tasks.reserves": "tasks.analyses.reserves",
    "tasks.schedule": "tasks.desk.schedule",
    "tasks.simulate": "tasks.analyses.simulate",
    "tasks.study": "tasks.analyses.study",
    "tasks.valuation": "tasks.analyses.valuation",
    "uncertainty.arma": "uncertainty.prices.arma",
    "uncertainty.forecast": "uncertainty.prices.forecast",
    "uncertainty.forward_curve": "uncertainty.prices.forward_curve",
    "uncertainty.history": "uncertainty.lattice.past_years",
    "uncertainty.inflow_outcomes": "uncertainty.inflow.outcomes",
    "uncertainty.inflow_paths": "uncertainty.inflow.paths",
    "uncertainty.lattice": "uncertainty.lattice.stages",
    "uncertainty.lattice_file": "uncertainty.lattice.file",
    "uncertainty.lattice_model": "uncertainty.lattice.fitting",
    "uncertainty.price_errors": "uncertainty.prices.forecast_errors",
    "uncertainty.price_history": "uncertainty.prices.history",
    "uncertainty.price_levels": "uncertainty.prices.levels",
    "uncertainty.price_states": "uncertainty.lattice.price_states",
    "uncertainty.quarters": "uncertainty.prices.quarter_hours",
    "uncertainty.reduction": "uncertainty.scenarios.reduction",
    "uncertainty.rivers": "uncertainty.inflow.rivers",
    "uncertainty.scenario_model": "uncertainty.scenarios.fitting",
    "uncertainty.scenarios": "uncertainty.scenarios.table",
    "water_values.checkpoint": "water_values.training.checkpoint",
    "water_values.conversion": "water_values.cuts.conversion",
    "water_values.cut_makers": "water_values.training.cut_makers",
    "water_values.cut_slots": "water_values.stage.cut_slots",
    "water_values.cuts": "water_values.cuts.by_stage",
    "water_values.cuts_file": "water_values.cuts.file",
    "water_values.end_value": "water_values.ending.end_value",
    "water_values.exports": "water_values.cuts.exports",
    "water_values.history": "water_values.training.state",
    "water_values.lagrangian": "water_values.integer.lagrangian",
    "water_values.local_cuts": "water_values.integer.local_cuts",
    "water_values.locality": "water_values.integer.local_validity",
    "water_values.passes": "water_values.training.forward_backward",
    "water_values.phases": "water_values.integer.phases",
    "water_values.planes": "water_values.cuts.in_training",
    "water_values.price_curves": "water_values.sweep.profit",
    "water_values.release_first": "water_values.stage.release_first",
    "water_values.risk": "water_values.training.risk",
    "water_values.sampling": "water_values.training.trial_levels",
    "water_values.sddp": "water_values.training.sddp",
    "water_values.stage_model": "water_values.stage.model",
    "water_values.stage_solver": "water_values.stage.solver",
    "water_values.steady": "water_values.ending.steady",
    "water_values.stopping": "water_values.training.stopping",
    "water_values.sweep": "water_values.sweep.backward",
    "water_values.tables": "water_values.table.files",
    "water_values.time_models": "water_values.stage.time_models",
    "water_values.training": "water_values.training.run",
    "water_values.warm_start": "water_values.training.warm_start",
}


class OldPaths:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "headrace" or old not in MOVED or MOVED[old].startswith(f"{old}."):
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _successor(module.__name__)


def names_of_former_module(package: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has taken the name of a module, which now lies inside it."""

    def look_up(name: str) -> object:
        # The import system asks a package for a submodule before it loads it.
        if name.startswith("__") or _is_submodule(package, name):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(_successor(package), name)

    return look_up


def _is_submodule(package: str, name: str) -> bool:
    from importlib.util import find_spec

    return name.isidentifier() and find_spec(f"{package}.{name}") is not None


def _successor(name: str) -> ModuleType:
    return import_module(f"headrace.{MOVED[name.removeprefix('headrace.')]}")
