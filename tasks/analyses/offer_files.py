"""The files of the `offers` stage."""

from pathlib import Path
from typing import Any

from headrace.clock import format_time
from headrace.files.atomic import write_json, write_text
from headrace.files.rows import write_rows
from headrace.offers.solve import Offers
from headrace.offers.tranches import Tranche
from headrace.report.analyses.offer_stack import draw_stack


def write_offers(folder: Path, offers: Offers, timezone: str) -> None:
    offset = offers.problem.end.at_start_eur
    for name, rows in (("stack.csv", _stack_rows(offers.stack)), ("offer.csv", _stack_rows(offers.offer))):
        write_rows(folder / name, list(rows[0]), (list(row.values()) for row in rows))
    write_rows(
        folder / "convergence.csv",
        ("iteration", "bound_eur", "policy_mean_eur", "policy_ci95_eur", "steps", "cuts"),
        (
            (
                number,
                round(step.bound_eur + offset, 4),
                step.policy and round(step.policy.mean_eur + offset, 4),
                step.policy and round(step.policy.ci95_eur, 4),
                step.steps,
                step.cuts,
            )
            for number, step in enumerate(offers.iterations, 1)
        ),
    )
    write_text(folder / "stack.svg", draw_stack(offers.offer, timezone))
    write_json(folder / "summary.json", {"format": 1, **offers.summary})


def _stack_rows(stack: list[Tranche]) -> list[dict[str, Any]]:
    rows = []
    for number, tranche in enumerate(stack, 1):
        below_mw = stack[number - 2].volume_mw if number > 1 else 0.0
        row = {
            "time": format_time(tranche.time),
            "segment": None if tranche.segment is None else tranche.segment + 1,
            "from_price_eur_mwh": tranche.from_eur_mwh,
            "price_eur_mwh": tranche.mean_eur_mwh,
            "probability": tranche.probability,
            "volume_mw": tranche.volume_mw,
            "added_mw": tranche.volume_mw - below_mw,
            **{f"load_{name}_mw": load for name, load in tranche.load_mw.items()},
            **{f"spill_{name}_m3s": flow for name, flow in tranche.spill_m3s.items()},
            **{f"end_{name}_mm3": level for name, level in tranche.end_mm3.items()},
        }
        rows.append({key: round(cell, 9) + 0.0 if isinstance(cell, float) else cell for key, cell in row.items()})
    return rows
