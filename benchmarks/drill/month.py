"""The month: what goes wrong on which day, and what must hold at the end of each."""

import json
import multiprocessing
import os
import re
import signal
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pandas as pd
import yaml

from benchmarks.drill.morning import morning
from benchmarks.figure import Figure
from headrace.flows.runtime.server import prefect_session
from headrace.records.closing import latest_settlements, record_submission
from headrace.records.outbox import latest_status
from headrace.records.record import run_tags
from headrace.records.setup.creation import create_workspace
from headrace.records.workspace import Workspace
from tests.records.builders import contents
from tests.series.feeds.mock_services import KEYS, NO_DATA, Services, mock_services, throttled

DAYS = [date(2024, 10, 10) + timedelta(n) for n in range(30)]
LATE_PRICES, THROTTLED, REVISED, SIGTERM, FULL_DISK, SIGKILL, BANNED = (DAYS[n] for n in (1, 2, 3, 4, 6, 8, 12))
CLOCK_CHANGE = date(2024, 10, 27)
DEAD_GAUGE = DAYS[19:26]
"""Five days without flows are bridged. After that, the bids fall back."""
WHOLE_GRAPH = (DAYS[0], DAYS[1], DEAD_GAUGE[5])
"""On other days `dvc.yaml` ends with the orders, since starting a stage costs more than its work at these sizes."""
SECONDS_TO_DEADLINE = 900
CAPACITY_MW = 27

CASE = """\
synthetic: true
delivery_day: 2024-10-10
seed: 1
series:
  spot: {file: prices.csv, feed: {source: entsoe, area: NO2, url: "URL"}}
  river: {file: river.csv, feed: {source: hydapi, station: 62.5.0, url: "URL"}}
market: {timezone: Europe/Oslo, price: spot}
plant:
  reservoirs:
    lake: {max_mm3: 20, start_mm3: {settled: true, first: 10}, inflow: {series: river}}
  turbines:
    unit: {from: lake, curve: [[10, 20], [14, 27]]}
scenarios: {horizon_days: 2, training_weeks: 2, count: 12, reduced: 4, test_count: 8}
lattice: {horizon_days: 28, stage_days: 2, price_states: 1, outcomes: 2}
water_values: {iterations: 4, simulations: 4, end: {value_eur_mm3: {lake: 25000}}}
hedge: {paths: 12}
bidding: {methods: [scenario], price_points: 4}
production: {deadline: "11:30", retry_minutes: 0.05, wait_minutes: 0.25, water_values_every_days: 7}
"""


@contextmanager
def _listening() -> Iterator[list[str]]:
    """The messages that reach HEADRACE_NOTIFY."""
    heard: list[str] = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"])
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        os.environ["HEADRACE_NOTIFY"] = f"json://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield heard
        finally:
            server.shutdown()


def play(folder: Path, days: list[date]) -> Iterator[Figure]:
    before = dict(os.environ)
    for variable in [name for name in os.environ if name.startswith("PREFECT_API_")]:
        del os.environ[variable]
    os.environ |= KEYS | {"PREFECT_HOME": str(folder / "prefect"), "HEADRACE_WORKERS": "1"}
    try:
        with mock_services() as services, _listening() as heard, prefect_session():
            (folder / "case.yaml").write_text(CASE.replace("URL", services.url))
            month = _Month(create_workspace(folder / "desk", params=folder / "case.yaml"), services, heard)
            services.publish(DAYS[0] - timedelta(90), DAYS[0] - timedelta(2))
            services.publish(DAYS[0] - timedelta(800), DAYS[0] - timedelta(2), prices=False)
            for day in days:
                month.day(day)
    finally:
        os.environ.clear()
        os.environ |= before
    yield from month.figures(days)


@dataclass
class _Month:
    workspace: Workspace
    services: Services
    heard: list[str]
    statuses: Counter[str] = field(default_factory=Counter)
    sent: dict[date, dict[str, bytes]] = field(default_factory=dict)
    wrong: list[str] = field(default_factory=list)

    def expect(self, holds: object, day: date, what: str) -> None:
        if not holds:
            self.wrong.append(f"{day}: {what}")
            print(f"  {day}: EXPECTED {what}", file=sys.stderr)

    def day(self, day: date) -> None:
        self._publish(day)
        self._choose_stages(day)
        deadline, heard = time.time() + SECONDS_TO_DEADLINE, len(self.heard)
        if day in (SIGTERM, SIGKILL, FULL_DISK):
            self._morning(day, deadline, {SIGTERM: signal.SIGTERM, SIGKILL: signal.SIGKILL}.get(day), day == FULL_DISK)
            status = latest_status(self.workspace)
            self.expect(status["status"] not in ("complete", "running"), day, f"a status that tells, not {status}")
            self.expect(not self._outbox(day), day, "no order from a run that did not end")
            told = day != FULL_DISK or re.search("File too large|Free some space", " ".join(self.heard[heard:]))
            self.expect(told, day, f"a message that names the cause, not {self.heard[heard:]}")
            heard = len(self.heard)
        self._morning(day, deadline)
        self.services.troubles.clear()
        status = latest_status(self.workspace)
        self.statuses[status["status"]] += 1
        print(f"  {day}: {status['status']}", *status["notices"][:2], file=sys.stderr)
        self.expect(time.time() < deadline and self._has_valid_bids(day), day, "valid bids by the deadline")
        self.expect((status["status"] != "complete") == bool(self.heard[heard:]), day, "a message only of trouble")
        self._require_signs(day, status)
        if self._outbox(day):
            record_submission(self.workspace.root, day)
            self.sent[day] = self._outbox(day)
        if day == REVISED:  # The flow is revised once more, and someone runs the submitted day again.
            self.services.flows[day - timedelta(2)] *= 3
            self._morning(day, deadline)
            self.expect(f"run/{day}/2" in run_tags(self.workspace), day, "a second run")

    def _choose_stages(self, day: date) -> None:
        graph = self.workspace.root / "dvc.yaml"
        if day in WHOLE_GRAPH:
            graph.unlink()
            return
        stages = yaml.safe_load(graph.read_text())["stages"]
        fewer = {name: stage for name, stage in stages.items() if name not in ("evaluate", "hedge", "report")}
        graph.write_text(yaml.safe_dump({"stages": fewer}, sort_keys=False))

    def _publish(self, day: date) -> None:
        services, eve = self.services, day - timedelta(1)
        services.publish(DAYS[0] - timedelta(2), day, flows=False)
        if day not in DEAD_GAUGE:
            services.publish(DAYS[0] - timedelta(2), eve, prices=False)
        if day == LATE_PRICES:
            services.troubles["entsoe"].append(lambda *_: (200, NO_DATA, {}))
        if day == THROTTLED:
            services.troubles["entsoe"].extend([throttled("1"), throttled("")])
        if day == BANNED:
            services.troubles["entsoe"].extend([throttled("600")] * 100)
        if day == REVISED:
            services.flows[day - timedelta(4)] *= 2

    def _require_signs(self, day: date, status: dict[str, object]) -> None:
        """Each trouble must have struck, and no other day may be anything but complete."""
        said, falls_back = json.dumps(status), day in (BANNED, *DEAD_GAUGE[5:])
        self.expect(status["status"] == ("fallback" if falls_back else "complete"), day, f"another status than {said}")
        signs = {BANNED: "throttling", REVISED: "revised"} | dict.fromkeys(DEAD_GAUGE, "river")
        self.expect(signs.get(day, "") in said, day, f"a word of the trouble in {said}")

    def _morning(self, day: date, deadline: float, stop: int | None = None, full_disk: bool = False) -> None:
        context, log = multiprocessing.get_context("forkserver"), self.workspace.root.parent / "mornings.log"
        context.set_forkserver_preload([morning.__module__])  # Importing Prefect takes as long as a morning does.
        begun = log.stat().st_size if log.exists() else 0
        process = context.Process(target=morning, args=(self.workspace.root, day, deadline, log, full_disk))
        process.start()
        while stop and process.is_alive():
            time.sleep(0.05)
            if log.exists() and b"bid: running" in log.read_bytes()[begun:]:
                os.kill(process.pid, stop)
                break
        process.join(SECONDS_TO_DEADLINE)
        process.kill()

    def _outbox(self, day: date) -> dict[str, bytes]:
        """The files that go to the exchange."""
        files = contents(self.workspace.root, f"outbox/{day}")
        return {name: content for name, content in files.items() if not name.endswith("status.json")}

    def _has_valid_bids(self, day: date) -> bool:
        if f"outbox/{day}/curves.csv" not in self._outbox(day):
            return False
        bids = pd.read_csv(self.workspace.root / f"outbox/{day}/bids.csv", parse_dates=["time"])
        hours = pd.date_range(day, day + timedelta(1), freq="h", tz="Europe/Oslo", inclusive="left")
        assert len(hours) == 24 + (day == CLOCK_CHANGE)
        steps = bids.groupby("time")[["price_eur_mwh", "volume_mw"]].diff().dropna()
        rising = (steps["price_eur_mwh"] > 0).all() and (steps["volume_mw"] >= 0).all()
        return (
            set(bids["time"]) == set(hours.tz_convert("UTC"))
            and rising
            and bids["volume_mw"].between(0, CAPACITY_MW).all()
        )

    def figures(self, days: list[date]) -> Iterator[Figure]:
        yield Figure("days with an order", len(self.sent), "days", at_least=len(days))
        yield from (Figure(f"of which {status}", count, "days") for status, count in self.statuses.items())
        yield Figure("days settled", len(latest_settlements(self.workspace)), "days", at_least=len(days) - 1)
        yield Figure("messages", len(self.heard), "")
        yield Figure("expectations that failed", len(self.wrong), "", at_most=0)
        changed = sum(self._outbox(day) != files for day, files in self.sent.items())
        yield Figure("submitted orders that changed", changed, "", at_most=0)
        written = [*contents(self.workspace.root.parent, ".").values(), " ".join(self.heard).encode()]
        leaks = sum(b"secret+4711" in text or b"secret%2B4711" in text or b"secret==0815" in text for text in written)
        yield Figure("files with a key, Prefect's database included", leaks, "", at_most=0)
