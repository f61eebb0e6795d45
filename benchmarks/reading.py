"""Reading ten years of synthetic 15-minute prices, ten times as many, and the longest series allowed."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.figure import Figure, UnavailableError, timed

TEN_YEARS = 3653 * 96
LONGEST = 9_900_000
_ALONE = """
import json, re, sys, time
from headrace.series.reader import read_series
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
before, began = peak(), time.process_time()
count = len(read_series(sys.argv[1]))
print(json.dumps([count, time.process_time() - began, peak() - before]))
"""
_CAPPED = """
import resource, subprocess, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))
with open(sys.argv[2], "w") as out:
    subprocess.run([sys.executable, "-m", "headrace", "read", sys.argv[1]], stdout=out, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20)
"""


def measure() -> Iterator[Figure]:
    if not Path("/proc/self/status").exists():
        raise UnavailableError("it reads peak memory from /proc")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for form in ("tidy", "Nord Pool", "ENTSO-E", "ENTSO-E re-saved by Excel"):
            _write(path, form, TEN_YEARS)
            command = [sys.executable, "-m", "headrace", "read", str(path)]
            done, seconds = timed(partial(subprocess.run, command, capture_output=True, check=True))
            assert done.stdout.count(b"\n") == TEN_YEARS + 1
            yield Figure(f"headrace read, ten years of quarter hours, {form}", seconds, "s", at_most=3)
        costs = []
        for count in (TEN_YEARS, 10 * TEN_YEARS):
            _write(path, "ENTSO-E", count)
            output = subprocess.run([sys.executable, "-c", _ALONE, path], capture_output=True, check=True).stdout
            read, *cost = json.loads(output)
            assert read == count
            costs.append(cost)
        yield from _longest(path)
    (seconds, megabytes), (more_seconds, more_megabytes) = costs
    yield Figure("reading alone, ten years, ENTSO-E", seconds, "CPU s")
    yield Figure("its added memory", megabytes, "MB")
    # Linear growth gives 10, and quadratic growth 100.
    yield Figure("time for a hundred years over that for ten", more_seconds / seconds, "×", at_most=15)
    yield Figure("memory for a hundred years over that for ten", more_megabytes / megabytes, "×", at_most=15)


def _longest(path: Path) -> Iterator[Figure]:
    """A flow for each minute of nineteen years, read with 4 GiB of address space."""
    with path.open("w") as file:
        file.write("time,flow_m3s\n")
        for minutes in np.array_split(np.arange(LONGEST), 20):
            times = pa.array(1_104_537_600 + 60 * minutes, pa.timestamp("s")).cast(pa.string())
            flows = pa.array((2001 + minutes % 997) / 100).cast(pa.string())
            lines = pc.binary_join_element_wise(pc.replace_substring(times, " ", "T"), "Z,", flows, "\n", "")
            file.writelines(lines.to_pylist())
    command = [sys.executable, "-c", _CAPPED, str(path), str(out := path.with_name("out.csv"))]
    done, seconds = timed(partial(subprocess.run, command, capture_output=True, check=True))
    assert out.read_bytes().count(b"\n") == LONGEST + 1
    yield Figure("headrace read, 9.9 million tidy rows", seconds, "s", at_most=15)
    yield Figure("its peak memory", float(done.stdout), "GiB", at_most=1.5)


def _write(path: Path, form: str, count: int) -> None:
    utc = pd.date_range("2000-01-01", periods=count + 1, freq="15min", tz="UTC")
    prices = pa.array(np.random.default_rng(0).normal(60, 40, count).round(2)).cast(pa.string())
    clock = utc if form == "tidy" else utc.tz_convert("Europe/Oslo")
    stamps = pa.array(clock.tz_localize(None).as_unit("s")).cast(pa.string())
    if form == "tidy":
        header, parts = "time,price_eur_mwh", [pc.replace_substring(stamps[:-1], " ", "T"), "Z,", prices]
    else:
        year, month, day, time = (
            pc.utf8_slice_codeunits(stamps, *span) for span in ((0, 4), (5, 7), (8, 10), (10, 19))
        )
        mark = "." if form == "Nord Pool" else "/"
        stamps = pc.binary_join_element_wise(day, mark, month, mark, year, time, "")
        header = "Delivery Start (CET);Delivery End (CET);NO2 Price (EUR)"
        parts = [stamps[:-1], ";", stamps[1:], ";", prices]
    if form.startswith("ENTSO-E"):
        header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period","Intraday Price"'
        parts = ['"', stamps[:-1], " - ", stamps[1:], '","BZN|NO2","Without Sequence","', prices, '","",""']
    lines = [header, *pc.binary_join_element_wise(*parts, "").to_pylist()]
    if form.endswith("Excel"):
        lines = ['"' + line.replace('"', '""') + '"' for line in lines]
    path.write_text("\n".join(lines) + "\n")
