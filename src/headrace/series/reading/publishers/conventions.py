"""What a publisher's files leave unsaid. A setting, or anything that a file does say, comes first."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from headrace.series.reading.formats.grid import Decimal
from headrace.series.reading.tables.names import key
from headrace.series.reading.times.written_dates import DateOrder
from headrace.series.reading.times.zones import CENTRAL


@dataclass(frozen=True)
class Conventions:
    publisher: str = ""
    signature: str = ""
    """A pattern for the column names, as keys with a space on each side."""
    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    values: str = ""
    """A pattern for the key of the column that is meant when none is chosen."""


_PUBLISHERS = (
    Conventions("ENTSO-E", r" mtu\w* .*dayaheadprice|dayaheadprice.* mtu", date_order="day_first", values="dayahead"),
    Conventions("Nord Pool", r"^(?=.* hours )(?=.* (sys|oslo|krsand|bergen|trheim) )", CENTRAL, "day_first"),
    Conventions("Nord Pool", r" deliverystart(cet|eet|utc) ", date_order="day_first"),
    Conventions("SMARD", r"mwh(original|berechnete|calculated)| (deutschlandluxemburg|germanyluxembourg)mwh", CENTRAL),
    Conventions("SMARD", r"^(?=.* datumvon )(?=.* datumbis )(?=.*mwh)", CENTRAL),
    Conventions("netztransparenz", r" zeitzonevon ", date_order="day_first", decimal="comma"),
    Conventions("GME", r"^(?=.* data\w* )(?=.* ora(hour)? )(?=.* pun\w* )", "Europe/Rome", "day_first"),
    Conventions("Elexon", r" settlementdate .*settlementperiod ", "Europe/London", "day_first"),
    Conventions("CDEC", r" sensornumber sensortype ", "Etc/GMT+8", "month_first", "point", "value$"),
    # FOEN's gauges keep winter time all year.
    Conventions("FOEN", r"^(?=.* zeitstempel )(?=.* parametereinheit )", "Etc/GMT-1", decimal="point", values="wert$"),
    Conventions("NVE", r"^(?=.* tidspunkt )(?=.* korrigert )", decimal="comma"),
)


def conventions_of(names: Iterable[str]) -> Conventions:
    header = f" {' '.join(key(name) for name in names)[:5000]} "
    return next((known for known in _PUBLISHERS if re.search(known.signature, header)), Conventions())
