"""Nord Pool's curve order. Its ids come from the exchange, through a file of the user's, and are never made up."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from headrace.errors import InputError
from headrace.files import read_bytes
from headrace.orders.order import Order
from headrace.orders.settings import OrderSettings
from headrace.series.calendar import format_time, local_day
from headrace.series.charsets import decode

COLUMNS = ("time", "auction_id", "contract_id")


@dataclass(frozen=True)
class Contracts:
    """The exchange's names for one day's auction and its periods."""

    auction_id: str
    contract_ids: Sequence[str]


def curve_order(order: Order, contracts: Contracts, settings: OrderSettings) -> dict[str, Any]:
    """The body of a request for a curve order."""
    curves = [
        {
            "contractId": contract,
            "curvePoints": [
                {"price": price, "volume": volume}
                for price, volume in zip(curve.price_eur_mwh, curve.volume_mw, strict=True)
            ],
        }
        for contract, curve in zip(contracts.contract_ids, order.curves, strict=True)
    ]
    account = {"portfolio": settings.portfolio, "areaCode": settings.area, "comment": settings.comment or ""}
    return {"auctionId": contracts.auction_id, **account, "curves": curves}


def read_contracts(path: Path, order: Order) -> Contracts:
    """The ids of an order's periods, from a table that may hold other days too."""
    auctions: dict[str, int] = {}
    contracts: dict[datetime, str] = {}
    times = [curve.time for curve in order.curves]
    for line, start, auction, contract in _rows(path):
        if local_day(start, order.timezone) != order.day:
            continue
        if start not in times:
            raise InputError(
                f"{path}, line {line}: {format_time(start)} begins no period of {order.rules.period_minutes} minutes. "
                "Give the contracts of the day-ahead auction, or correct `period_minutes` in `orders.rules`."
            )
        if start in contracts or contract in contracts.values():
            raise InputError(
                f"{path}, line {line}: the period {format_time(start)} or the contract {contract!r} is there twice. "
                "Give each period one contract of its own, for one area."
            )
        contracts[start] = contract
        auctions.setdefault(auction, line)
    if missing := [start for start in times if start not in contracts]:
        raise InputError(
            f"{path} has no contract for {len(missing)} of the {len(times)} periods of {order.day}, first for "
            f"{format_time(missing[0])}. Add the exchange's ids, or remove `orders.contracts_file`."
        )
    (auction, _), *others = auctions.items()
    if others:
        raise InputError(
            f"{path}, line {others[0][1]}: {order.day} has a second auction, {others[0][0]!r}, beside {auction!r}. "
            "Keep the one that you bid in."
        )
    return Contracts(auction, [contracts[start] for start in times])


def _rows(path: Path) -> Iterator[tuple[int, datetime, str, str]]:
    """Line, start, auction and contract. Ids are read as text, so that 007 does not become 7."""
    content = read_bytes(path)
    try:
        text = decode(content)
        header = next((line for line in text.splitlines() if "contract_id" in line.lower()), "")
        reader = csv.reader(io.StringIO(text), delimiter=max(",;\t|", key=header.count), skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path} is not a readable table ({error}). Save it as CSV.") from None
    first = next((i for i, (_, row) in enumerate(rows) if set(COLUMNS) <= {cell.lower() for cell in row}), None)
    if first is None:
        raise InputError(f"{path} has no header line with {', '.join(COLUMNS)}. Add it.")
    names = [cell.lower() for cell in rows[first][1]]
    for line, row in rows[first + 1 :]:
        cells = dict(zip(names, row, strict=False))
        if empty := [name for name in COLUMNS if not cells.get(name)]:
            raise InputError(f"{path}, line {line}: {empty[0]} is empty. Fill it in.")
        yield line, _time(path, line, cells["time"]), cells["auction_id"], cells["contract_id"]


def _time(path: Path, line: int, text: str) -> datetime:
    """A time must name its zone: a guess that is an hour off would put each curve on its neighbour's contract."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise InputError(
            f"{path}, line {line}: {text!r} is not a time with a zone. Write it like 2025-01-31T23:00:00Z."
        )
    return moment
