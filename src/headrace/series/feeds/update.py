"""Bringing a case's series up to date. A reply only ever adds values or revises them."""

import math
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from http import HTTPStatus
from pathlib import Path

from pydantic import BaseModel, TypeAdapter

from headrace.clock import local_day
from headrace.errors import InputError
from headrace.files.atomic import read_json, staged_file
from headrace.series.feeds.calls import Caller, FeedError, calling, without_keys
from headrace.series.feeds.replies import bundle_past_months, keep_reply
from headrace.series.feeds.services import CENTRAL_EUROPE, SERVICES, Answer, Question, Service
from headrace.series.feeds.settings import Feed
from headrace.series.feeds.spans import calls_for, day_of, wanted_spans
from headrace.series.feeds.table import Table, Values, home_of, is_day, open_table
from headrace.series.preparing.inputs import SeriesInputs
from headrace.series.preparing.roles import role_of
from headrace.solver.deadline import NEVER, Deadline

HISTORY_YEARS = {"price": 4, "flow": 20}
REVISION_DAYS = {"price": 3, "flow": 30}
_NOTE = "feed.json"


@dataclass(frozen=True)
class Fetched:
    """What came of asking for one series. No text here holds a key."""

    name: str
    service: str
    added: int = 0
    revised: int = 0
    last: str | None = None
    """The latest day or time that the series now has."""
    problem: str | None = None
    """Why some of it could not be fetched. What came before that is kept."""
    bad_input: bool = False
    """Whether the problem lies in the case or the key, so that waiting will not help."""
    warnings: tuple[str, ...] = ()
    licence: str | None = None

    @property
    def summary(self) -> str:
        news = f"{self.added:,} new and {self.revised:,} revised values" if self.added + self.revised else "nothing new"
        return f"{self.name}: {news} from {self.service}" + (f"; it reaches {self.last}" if self.last else "")


class _Note(BaseModel):
    """What a series' table was filled for, and from which day."""

    identity: str
    since: date | None
    start: date


def _to_stderr(text: str) -> None:
    sys.stderr.write(text)


def fetch_feeds(
    case: SeriesInputs,
    folder: Path,
    day: date | None = None,
    deadline: Deadline = NEVER,
    log: Callable[[str], None] = _to_stderr,
) -> list[Fetched]:
    """Ask the service of each series that has a `feed`, up to the end of `day` or else of tomorrow.

    `folder` holds the case file, and no one else may write to its series meanwhile. Trouble with a service or a key is
    returned, not raised. Each series gets its share of the time to the `deadline`.
    """
    feeds = {name: source.feed for name, source in case.series.items() if source.feed}
    if not feeds:
        return []
    tomorrow = local_day(datetime.now(UTC), CENTRAL_EUROPE) + timedelta(1)
    results = []
    with calling(log) as caller:
        for index, (name, feed) in enumerate(feeds.items()):
            share = Deadline(time.time() + deadline.seconds_left / (len(feeds) - index))
            results.append(_Update(case, name, feed, folder, caller, share).run(min(day or tomorrow, tomorrow)))
            log(f"{results[-1].summary}\n")
    return results


@dataclass
class _Update:
    case: SeriesInputs
    name: str
    feed: Feed
    folder: Path
    caller: Caller
    deadline: Deadline
    _added: int = 0
    _revised: dict[str, tuple[float, float]] = field(default_factory=dict)
    _warnings: dict[str, None] = field(default_factory=dict)
    _licence: str | None = None

    @property
    def service(self) -> Service:
        return SERVICES[self.feed.source]

    @property
    def home(self) -> Path:
        return home_of(self.name, self.folder)

    def run(self, last_day: date) -> Fetched:
        known: Values = {}
        problem, bad_input = None, False
        try:
            self._require_role()
            table = open_table(self.case.series, self.name, self.folder, self.service.quantity)
            known = table.known
            self._fill(table, last_day + timedelta(1))
        except (FeedError, InputError) as error:
            problem = without_keys(f"Series {self.name}, from {self.service.name}: {str(error).rstrip('.')}.")
            bad_input = isinstance(error, InputError)
        last = max(known, default=None)
        last = last if last is None or is_day(last) else f"{last}Z"
        warnings = tuple(f"Series {self.name}: {warning}." for warning in (*self._warnings, *self._revisions()))
        counts = self._added, len(self._revised)
        return Fetched(self.name, self.service.name, *counts, last, problem, bad_input, warnings, self._licence)

    def _require_role(self) -> None:
        role = role_of(self.case, self.name)
        if role.quantity not in (None, self.service.quantity):
            raise InputError(f"it gives a {self.service.quantity}, but the series is the {role.name}. Change `source`")

    def _fill(self, table: Table, end: date) -> None:
        key, service, note = self._key(), self.service, self._note(table, end)
        halves = (path.parent for path in table.path.parent.glob(f".draft-*/{table.path.name}"))
        for draft in (*self.home.glob(".draft-*"), *halves):  # A kill leaves them.
            shutil.rmtree(draft, ignore_errors=True)
        bundle_past_months(self.home, datetime.now(UTC))
        start = max(note.start, self.case.series[self.name].since or date.min)
        spans = wanted_spans(table.known, start, end, self._revision_days)
        for first, after in calls_for(spans, service.days_a_call, service.divide):
            earliest = min(table.known, default=None)
            daily = is_day(earliest) if earliest else service.quantity == "flow"
            for content, answer in self._pages(Question(self.feed, key, first, after, daily)):
                self._take(table, note, content, answer.values)
            if not table.known or first >= (reached := day_of(min(table.known))):
                continue
            if min(table.known) == earliest and after <= reached + timedelta(1):
                break  # The service has nothing older.
            if service.days_a_call is None and min(table.known) != earliest:
                self._write(note := note.model_copy(update={"start": reached}))  # It gave all that it has.
        if not table.known:
            raise FeedError(f"it has no values from {start} on. Check the feed's `area` or `station`, or try later")

    @property
    def _revision_days(self) -> int:
        return self.feed.revision_days or REVISION_DAYS[self.service.quantity]

    def _key(self) -> str:
        if (variable := self.service.key_variable) is None:
            return ""
        key = os.environ.get(variable, "").strip()
        if not (key and key.isascii() and key.isprintable()):
            raise InputError(f"it needs a key, which is free. Set {variable} to it, on one line")
        return key

    def _note(self, table: Table, end: date) -> _Note:
        path, feed = self.home / _NOTE, self.feed
        if table.known and path.exists():
            note = read_json(path, TypeAdapter(_Note))
            if note.identity != feed.identity:
                raise InputError(
                    f"{table.path} holds the values of {note.identity}, and the feed now asks for {feed.identity}. "
                    "Give the series another name and file, so that the two are not mixed"
                )
            if feed.since in (None, note.since):
                return note
        if table.known:
            start = day_of(max(table.known)) - timedelta(self._revision_days - 1)
        else:
            start = date(min(end, self.case.delivery_day or end).year - HISTORY_YEARS[self.service.quantity], 1, 1)
        return _Note(identity=feed.identity, since=feed.since, start=feed.since or start)

    def _write(self, note: _Note) -> None:
        path = self.home / _NOTE
        if not path.exists() or path.read_bytes() != _as_bytes(note):
            with staged_file(path) as draft:
                draft.write_bytes(_as_bytes(note))

    def _pages(self, question: Question) -> Iterator[tuple[bytes, Answer]]:
        service, before = self.service, None
        while True:
            reply = self.caller.get(
                service.call(question), service.calls_a_minute, self.feed.timeout_seconds, self.deadline
            )
            if service.key_variable and reply.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                raise InputError(f"it refused the key (status {reply.status}). Correct {service.key_variable}")
            if reply.status == HTTPStatus.NO_CONTENT:
                return
            try:
                answer = service.read(question, reply)
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
                raise FeedError(f"its reply is cut off or not in the known form ({error})") from None
            self._licence = answer.licence or self._licence
            self._warnings |= {answer.warning: None} if answer.warning else {}
            yield reply.content, answer
            if answer.next_offset is None or answer.values == before:
                return
            question, before = replace(question, offset=answer.next_offset), answer.values

    def _take(self, table: Table, note: _Note, content: bytes, values: Values) -> None:
        known = table.known
        news = {key: value for key, value in values.items() if key not in known or not _same(known[key], value)}
        if not news:
            return
        if known and is_day(next(iter(known))) != is_day(next(iter(news))):
            raise FeedError("one of its reply and the series has days, and the other times of day")
        revised = {key: (known[key], value) for key, value in news.items() if key in known}
        # In this order, a kill leaves no value without its source, and no value of the user's without a copy.
        if revised and table.path.is_file() and not (self.home / _NOTE).exists():
            keep_reply(self.home, table.path.read_bytes(), "before-the-feed.csv", datetime.now(UTC))
        keep_reply(self.home, content, f"{self.feed.source}{self.service.suffix}", datetime.now(UTC))
        self._write(note)
        table.add(news, self.service.quantity)
        self._added += len(news) - len(revised)
        self._revised |= revised

    def _revisions(self) -> Iterator[str]:
        if revised := self._revised:
            most = max(revised, key=lambda key: abs(revised[key][1] - revised[key][0]))
            was, now = revised[most]
            count = f"{len(revised):,} values, most that" if len(revised) > 1 else "the value"
            yield f"{self.service.name} revised {count} of {most}{'' if is_day(most) else 'Z'}, from {was:g} to {now:g}"


def _same(known: float, new: float) -> bool:
    """But for the round-off of a unit's conversion."""
    return math.isclose(known, new, rel_tol=1e-12)


def _as_bytes(note: _Note) -> bytes:
    return f"{note.model_dump_json(indent=2)}\n".encode()
