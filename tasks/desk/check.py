"""`headrace check`: every problem in a case file and its series, before any solving."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from headrace.case.document import read_document
from headrace.case.loading import validate
from headrace.case.model import Case
from headrace.case.salvage import salvage, with_series_uses
from headrace.errors import InputError
from headrace.plant.components import MeasuredLevel
from headrace.records.setup.case_inputs import named_files
from headrace.series.preparing import roles
from headrace.series.preparing.ingest import outline, problems_of, read_named, start_level, unlisted_series
from headrace.series.preparing.plausibility import against_the_case, against_the_quotes
from headrace.series.preparing.repair import Repair, repair
from headrace.series.preparing.suspects import implausible, suspect
from headrace.series.reader import Reading
from headrace.series.reading.times.intervals import describe, seconds_of


@dataclass
class CaseCheck:
    params: Path
    series: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each series that could be read: how, its whole span, and the span, resolution and gaps of what is used."""
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """What would stop a run."""


def check_case(path: Path) -> CaseCheck:
    """Check a case file, or the `params.yaml` in a folder. Nothing is written."""
    params = path / "params.yaml" if path.is_dir() else path
    document = read_document(params, strict=False)
    case, problems = validate(document)
    check, whole = CaseCheck(params, problems=problems), case is not None
    if case is None:
        case, hidden = salvage(document)
        check.problems += hidden
        case = with_series_uses(case, document)
    listed = document.content.get("series")
    check.problems += unlisted_series(case, listed if isinstance(listed, dict) else ())
    usable = {}
    for name in case.series:
        try:
            work = _check_series(check, case, name)
        except InputError as error:
            check.problems.append(str(error))
            continue
        if not work.problems:
            usable[name] = work
    check.problems += _other_files(case, params.parent)
    check.warnings += against_the_case(case, list(usable.values()))
    if whole:
        check.warnings += _quote_warnings(case, params.parent, usable)
        _check_plant(check, case, usable)
        _rehearse(case, params, usable, check)
    check.problems = list(dict.fromkeys(check.problems))
    return check


def _check_series(check: CaseCheck, case: Case, name: str) -> Repair:
    reading = read_named(case, name, check.params.parent)
    work = repair(case, name, reading.record(name), case.delivery_day)
    check.problems += problems_of(case, work)
    check.warnings += [*work.warnings, *implausible(work), *suspect(work)]
    for member, record in list(reading.records(name).items())[1:]:
        check.problems += problems_of(case, repair(case, member, record, case.delivery_day))
    used = outline(work) if len(work.values) else {"role": work.role.name}
    check.series[name] = {**used, "gaps": work.gaps, "record": _record(reading)}
    return work


def _record(reading: Reading) -> dict[str, Any]:
    first, last = (
        describe(second, daily=reading.parts[0].daily) for second in seconds_of(reading.series.index[[0, -1]])
    )
    values = reading.series.to_numpy()
    return {
        "files": [part.file for part in reading.parts],
        "read_as": reading.understanding,
        "first": first,
        "last": last,
        "values": len(values),
        "min": float(values.min()),
        "mean": float(values.mean()),
        "max": float(values.max()),
    }


def _other_files(case: Case, folder: Path) -> list[str]:
    """Files that are named outside `series`, such as quotes, must exist."""
    try:
        named_files(case.model_copy(update={"series": {}, "plant": None}), folder)
    except InputError as error:
        return [str(error)]
    return []


def _check_plant(check: CaseCheck, case: Case, usable: dict[str, Repair]) -> None:
    needs = {"plant": case.plant, "delivery_day": case.delivery_day, "market.price": case.market.price}
    check.warnings += [f"There is no `{key}`, which a daily run needs." for key, given in needs.items() if not given]
    if case.plant is None:
        return
    series = {name: work.series for name, work in usable.items()}
    for name, reservoir in case.plant.reservoirs.items():
        if isinstance(reservoir.start_mm3, MeasuredLevel) and reservoir.start_mm3.series in series:
            try:
                start_level(case, name, series, case.delivery_day)
            except InputError as error:
                check.problems.append(str(error))


def _quote_warnings(case: Case, folder: Path, usable: dict[str, Repair]) -> list[str]:
    from headrace.futures.areas import area_quotes
    from headrace.futures.user_files import read_quotes

    if not (case.futures.quotes_file and case.delivery_day):
        return []
    path, spot = folder / case.futures.quotes_file, usable.get(case.market.price or "")
    try:
        quotes, warnings = read_quotes(path, case.delivery_day, case.futures)
        quotes, of_areas = area_quotes(quotes, case.futures, path)
    except InputError:
        return []  # The rehearsal of the lattice lists it.
    prices = [quote.price_eur_mwh for quote in quotes]
    return [*warnings, *of_areas, *against_the_quotes(spot.series if spot else None, prices)]


def _rehearse(case: Case, params: Path, usable: dict[str, Repair], check: CaseCheck) -> None:
    """Add what the stages would refuse or warn of before they solve, such as too short a history or bad quotes."""
    if not (case.plant and case.delivery_day and case.market.price):
        return
    from headrace.futures.user_files import read_positions
    from headrace.uncertainty.lattice.fitting import fit_lattice
    from headrace.uncertainty.prices.quoted_curve import make_curve
    from headrace.uncertainty.scenarios.fitting import fit_scenario_model
    from headrace.water_values.cautions import stage_warnings
    from headrace.water_values.ending.end_value import stated_end_value

    plant, day, futures, end = case.plant, case.delivery_day, case.futures, case.water_values.end
    series = {name: work.series for name, work in usable.items()}

    def fit_the_year() -> None:
        curve = make_curve(case, params.parent, series).price_eur_mwh if futures.quotes_file else None
        check.warnings += stage_warnings(plant, fit_lattice(case, series, curve).lattice, case.market)

    steps: list[Callable[[], object]] = []
    if all(name in series for _, name, role in roles.references(case) if role != roles.LEVEL and not role.sparse):
        steps.append(lambda: fit_scenario_model(case, series))
        if not futures.quotes_file or (params.parent / futures.quotes_file).is_file():
            steps.append(fit_the_year)
    if end != "steady":
        steps.append(lambda: stated_end_value(plant, plant.storages, end))
    if futures.positions_file and (positions := params.parent / futures.positions_file).is_file():
        steps.append(lambda: read_positions(positions, day, futures))
    for step in steps:
        try:
            step()
        except InputError as error:
            check.problems.append(str(error))
