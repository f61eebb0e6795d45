"""From wall-clock times to UTC, through the missing spring hour and the repeated autumn hour."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from headrace.arrays import Floats
from headrace.clock import known_zone
from headrace.errors import InputError
from headrace.series.reading.formats.grid import Mask, Rows
from headrace.series.reading.tables.names import plain, setting
from headrace.series.reading.times.intervals import HOUR, Seconds, describe, distinct, index_of, seconds_of

NO_OFFSET = 10**9
ABBREVIATIONS = {"utc": 0, "gmt": 0, "z": 0, "wet": 0, "west": HOUR, "bst": HOUR, "eest": 3 * HOUR}
ABBREVIATIONS |= dict.fromkeys(("cet", "mez"), HOUR) | dict.fromkeys(("cest", "mesz", "eet"), 2 * HOUR)
CENTRAL = "Europe/Berlin"

_EUROPE = {0: "Europe/Lisbon", HOUR: CENTRAL, 2 * HOUR: "Europe/Helsinki"}
_LOCAL = {
    r"(?:\b|(?<=time)|(?<=date))(?:ces?t|mes?z)\b|\b(?:hour|time) ?dk\b": CENTRAL,
    r"\bees?t\b": "Europe/Helsinki",
    r"\bwet ?/ ?west\b|[(\[]wet[)\]]|^wet$|\bbst\b": "Europe/Lisbon",
}
_ORDERED_SHARE = 0.8


def named_zone(text: str) -> str | None:
    """The zone that a header or a title names. CET includes summer time, as exchanges use the word."""
    for area, city in re.findall(r"(?i)\b(europe|america|asia|africa|australia|atlantic|pacific)/([a-z_]+)", text):
        try:
            return known_zone(f"{area}/{city}".title())
        except ValueError:
            continue
    if found := re.search(r"Etc/GMT[-+](1[0-2]|\d)\b", text):  # Its sign is the reverse of UTC+1's.
        return found[0]
    words = plain(text)
    fixed = re.findall(r"(?:utc|gmt) ?([-+]) ?(0?\d|1[0-2])(?::?00)?(?![\d:])", words)
    local = next((zone for form, zone in _LOCAL.items() if re.search(form, words)), None)
    if local and len(fixed) != 1:
        return local
    if fixed:
        sign, hours = fixed[0]
        return f"Etc/GMT{'-' if sign == '+' else '+'}{int(hours)}" if int(hours) else "UTC"
    return "UTC" if re.search(r"(?:utc|\bgmt)\b(?! ?[-+] ?\d)", words) else None


def winter_offset(zone: str) -> int:
    offset = datetime(2020, 1, 15, tzinfo=UTC).astimezone(ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def readings(wall: Seconds, zone: str) -> tuple[Seconds, Seconds, Mask]:
    """The earlier and the later UTC time of each wall time, and where the clock skipped it."""
    index = index_of(wall, daily=True)
    both = [index.tz_localize(zone, ambiguous=np.full(len(wall), fold), nonexistent="NaT") for fold in (True, False)]
    first, second = map(seconds_of, both)
    return np.minimum(first, second), np.maximum(first, second), np.asarray(pd.isna(both[0]))


def changing_zone(wall: Seconds, zone: str) -> str | None:
    """The European zone whose clock changes show in times that claim a fixed offset, as `GMT+1` often does."""
    if not zone.startswith("Etc/GMT-") or len(times := distinct(wall)) < 3:
        return None
    offset = winter_offset(zone)
    for candidate in filter(None, (_EUROPE.get(offset), _EUROPE.get(offset - HOUR))):
        early, late, skipped = readings(wall, candidate)
        if skipped.any():
            continue
        repeated = wall[early != late]
        before = times[:-1][np.diff(times) == HOUR + np.diff(times).min()]
        jumps = readings(before + HOUR, candidate)[2].any()
        if jumps or len(wall) - len(times) == len(repeated) - len(np.unique(repeated)) > 0:
            return candidate
    return None


def localize(
    wall: Seconds, zone: str, folds: Rows, values: Floats, place: Callable[[int], str]
) -> tuple[Seconds, list[str]]:
    """UTC times, and warnings. The order of the rows tells the two autumn hours apart, unless `folds` does."""
    early, late, skipped = readings(wall, zone)
    if len(wrong := np.flatnonzero(skipped & ~np.isnan(values))):
        raise InputError(
            f"{place(wrong[0])}: {_clock(wall[wrong[0]])} does not exist in {zone}, where the clock skips that hour, "
            f"yet it has a value. Remove the row, or correct {setting('timezone')}: a clock without summer time is "
            "UTC, or Etc/GMT-1 for UTC+1."
        )
    times, warnings = np.where(folds == 2, late, early), []
    unclear = np.flatnonzero((early != late) & (folds == 0))
    direction = _direction(wall)
    if not direction:
        unclear = unclear[np.argsort(wall[unclear], kind="stable")]
    breaks = (np.abs(np.diff(wall[unclear])) > HOUR) | ((np.diff(unclear) > 1) & bool(direction))
    for run in np.split(unclear, np.flatnonzero(breaks) + 1) if len(unclear) else ():
        rows = run[:: direction or 1]
        if not direction and pd.Series(values[rows]).groupby(wall[rows]).nunique(dropna=False).max() > 1:
            raise InputError(
                f"{place(rows[0])}: {_clock(wall[rows[0]])} comes twice as the clock goes back, and the rows are in no "
                "order that tells which is which. Sort them by time, or write offsets, as in 02:00+02:00."
            )
        second = _second_pass(wall[rows])
        if not second.any() and wall[rows[0]] == wall.min() < wall.max() - HOUR:
            second[:] = True  # The file begins there, and runs on into winter time.
        elif not second.any() and not np.isnan(values[rows]).all():
            warnings.append(f"{_clock(wall[rows[0]])} comes twice in {zone} but once in the file: read as summer time.")
        times[rows] = np.where(second, late[rows], early[rows])
    return times, warnings


def _direction(wall: Seconds) -> int:
    """1 if the rows run forward in time, -1 if backward, and 0 if neither."""
    steps = np.sign(np.diff(wall))
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    if forward + backward < 10 and backward <= 1 < forward:
        return 1
    return next((way for way, n in ((1, forward), (-1, backward)) if n >= _ORDERED_SHARE * (forward + backward)), 0)


def _second_pass(wall: Seconds) -> Mask:
    """Which rows of a repeated hour lie in winter time."""
    if len(back := np.flatnonzero(np.diff(wall) <= 0)) == 1:
        return np.asarray(np.arange(len(wall)) > back[0])
    same = pd.Series(wall).groupby(wall)
    return np.array(2 * same.cumcount() >= same.transform("size"), dtype=bool)


def _clock(wall: int) -> str:
    return describe(wall, daily=False)[:16].replace("T", " ")
