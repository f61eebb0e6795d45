"""Calling a service within its limits and our time, so that its key shows nowhere."""

import logging
import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import cache
from http import HTTPStatus
from urllib.parse import quote, quote_plus

import httpx

from headrace.errors import HeadraceError
from headrace.solver.deadline import Deadline

KEY_VARIABLES = ("ENTSOE_API_KEY", "NVE_API_KEY")
PAUSES_SECONDS = (1.0, 4.0)
"""Before each new attempt after a failure."""
THROTTLED_PAUSES_SECONDS = (2.0, 10.0, 50.0)
"""The same where a service asks us to slow down and names no time. Together they outlast a limit by the minute."""
LONGEST_PAUSE_SECONDS = 120.0
LARGEST_REPLY_BYTES = 100_000_000
_certificates = cache(httpx.create_ssl_context)
_HIDDEN = "***"
_SHORTEST_KEY = 6
_LOGGERS = ("httpx", "httpcore.http11", "httpcore.http2", "httpcore.proxy")


class FeedError(HeadraceError):
    """A service gave no usable reply. It may do so later."""


@dataclass(frozen=True)
class Call:
    url: str
    query: Mapping[str, str] = field(repr=False)
    headers: Mapping[str, str] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Reply:
    status: int
    content: bytes
    """As it came, but for a key that the service repeats."""
    retry_after_seconds: float | None = None


def without_keys(text: str) -> str:
    """A text with each service's key hidden, also where it is part of an address."""
    for key in filter(None, (os.environ.get(variable, "").strip() for variable in KEY_VARIABLES)):
        # A stand-in such as `1` is no secret, and hiding it would change the numbers of a reply.
        for form in (key, quote(key, safe=""), quote_plus(key), quote(key)) if len(key) >= _SHORTEST_KEY else ():
            text = text.replace(form, _HIDDEN)
    return re.sub(r"(?<=securityToken=)[^&\s\"'<]+", _HIDDEN, text)


class Caller:
    """Makes calls, and remembers them, so that all the series of one service keep to its limit together."""

    def __init__(self, client: httpx.Client, log: Callable[[str], None]) -> None:
        self._client, self._log = client, log
        self._made: dict[str, list[float]] = defaultdict(list)

    def get(self, call: Call, calls_a_minute: int, timeout_seconds: float, deadline: Deadline) -> Reply:
        """The first reply that is neither throttled nor the server's own failure."""
        if len(made := self._made[call.url]) >= calls_a_minute:
            self._pause(made[-calls_a_minute] + 60 - time.monotonic(), "its limit of calls is reached", deadline)
        pauses, throttled_pauses = iter(PAUSES_SECONDS), iter(THROTTLED_PAUSES_SECONDS)
        while True:
            if deadline.passed:
                raise FeedError("there was no time left to ask")
            made.append(time.monotonic())
            asked = None
            try:
                reply = self._once(call, min(timeout_seconds, deadline.seconds_left))
            except httpx.HTTPError as error:
                late = isinstance(error, httpx.TimeoutException)
                cause, pause = "it did not answer in time" if late else f"the call failed: {error}", next(pauses, None)
            else:
                asked = reply.retry_after_seconds
                if reply.status == HTTPStatus.TOO_MANY_REQUESTS:
                    cause, pause = "it is throttling calls (status 429)", next(throttled_pauses, None)
                elif reply.status >= HTTPStatus.INTERNAL_SERVER_ERROR or reply.status == HTTPStatus.REQUEST_TIMEOUT:
                    cause, pause = f"it failed with status {reply.status}", next(pauses, None)
                else:
                    return reply
            # Raised out here, an error does not carry httpx's own, whose request holds the key.
            if pause is None:
                raise FeedError(without_keys(cause))
            self._pause(pause if asked is None else asked, without_keys(cause), deadline)

    def _pause(self, seconds: float, cause: str, deadline: Deadline) -> None:
        if seconds > min(LONGEST_PAUSE_SECONDS, deadline.seconds_left):
            raise FeedError(f"{cause}, and there is no time to wait {seconds:.0f} s")
        if seconds > 0:
            self._log(f"Waiting {seconds:.0f} s for the service: {cause}.\n")
            time.sleep(seconds)

    def _once(self, call: Call, seconds: float) -> Reply:
        until, content = time.monotonic() + seconds, bytearray()
        with self._client.stream("GET", call.url, params=call.query, headers=call.headers, timeout=seconds) as response:
            for block in response.iter_bytes():
                content += block
                if time.monotonic() > until:  # The time-out of httpx starts anew with each byte.
                    raise httpx.ReadTimeout("")
                if len(content) > LARGEST_REPLY_BYTES:
                    raise FeedError(f"its reply is larger than {LARGEST_REPLY_BYTES / 1e6:.0f} MB")
        clean = without_keys(content.decode("latin-1")).encode("latin-1")
        return Reply(response.status_code, clean, _seconds(response.headers.get("Retry-After", "").strip()))


def _seconds(retry_after: str) -> float | None:
    try:
        return float(retry_after) if retry_after.isdecimal() else _until(retry_after)
    except ValueError:
        return None


def _until(http_date: str) -> float:
    return max(parsedate_to_datetime(http_date).timestamp() - time.time(), 0.0)


@contextmanager
def calling(log: Callable[[str], None]) -> Iterator[Caller]:
    """Redirects are not followed, since they would hand a key to another host."""

    def hide_keys(record: logging.LogRecord) -> bool:
        record.msg, record.args = without_keys(record.getMessage()), ()
        return True

    for name in _LOGGERS:  # httpx logs each address in full, and ENTSO-E takes its key there.
        logging.getLogger(name).addFilter(hide_keys)
    try:
        with httpx.Client(headers={"User-Agent": "headrace"}, follow_redirects=False, verify=_certificates()) as client:
            yield Caller(client, log)
    finally:
        for name in _LOGGERS:
            logging.getLogger(name).removeFilter(hide_keys)
