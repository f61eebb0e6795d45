import hashlib
import html
import json
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from headrace.bidding.curves import write_bids
from headrace.report.page import number
from headrace.tasks.bid import run_bid
from headrace.tasks.evaluate import run_evaluate
from headrace.tasks.hedge import run_hedge
from headrace.tasks.ingest import run_ingest
from headrace.tasks.lattice import run_lattice
from headrace.tasks.orders import run_orders
from headrace.tasks.scenarios import run_scenarios
from headrace.tasks.water_values import run_water_values
from tests.cases import write_small
from tests.orders.builders import day_of_bids

pytestmark = pytest.mark.xdist_group("report")
HOSTILE = "=</script><img src=x onerror=document.title=1><b>"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A day of 25 hours, for a plant whose names look like markup."""
    folder = tmp_path_factory.mktemp("case")
    params, data = write_small("alpine", folder, delivery_day="2024-10-27", hedge={"paths": 20}), folder / "data"
    text = json.dumps(yaml.safe_load(params.read_text()) | {"title": "lake"})
    params.write_text(text.replace('"lake"', json.dumps(HOSTILE)).replace('"basin"', '"1"'))
    series, lattice, cuts = data / "series", data / "lattice/lattice.json", data / "water_values/cuts.json"
    run_ingest(params, series)
    run_scenarios(params, series, data / "scenarios")
    run_lattice(params, series, lattice.parent)
    run_water_values(params, lattice, cuts.parent)
    run_bid(params, data / "scenarios/reduced.parquet", cuts, data / "bids")
    run_orders(params, data / "bids", data / "orders", scenarios=data / "scenarios/test.parquet")
    run_evaluate(params, data / "scenarios/test.parquet", cuts, data / "bids", data / "evaluation")
    run_hedge(params, lattice, cuts, data / "hedge")
    return folder


@pytest.fixture
def data(made, tmp_path):
    return shutil.copytree(made, tmp_path / "case") / "data"


@pytest.fixture
def report(data, headrace):
    def write():
        done = headrace("report", "--params", data.parent / "params.yaml", "--data", data, "--out", data / "report")
        assert done.returncode == 0, done.stderr
        page = (data / "report" / "report.html").read_text()
        return page[page.index("<body>") : page.index("</main>")]

    return write


def write_context(data, **content):
    digest = hashlib.sha256((data / "bids" / "summary.json").read_bytes()).hexdigest()
    (data / "context.json").write_text(json.dumps({"bids_sha256": digest, "previous": None, **content}))


def test_the_decision_comes_first_and_its_revenue_follows_from_the_files(data, report):
    page = report()
    scenarios, bids = pd.read_parquet(data / "scenarios/test.parquet"), pd.read_csv(data / "bids/scenario.csv")
    revenue = 0.0
    for time, curve in bids.groupby("time"):
        price = scenarios.loc[scenarios["time"] == pd.Timestamp(time), "price_eur_mwh"]
        revenue += np.mean(price * np.interp(price, curve["price_eur_mwh"], curve["volume_mw"]))
    first_screen = page[: page.index("<h2")]
    for words in ("Sunday 27 October 2024", "scenario bids", "25 periods", f"{number(revenue)} EUR", "Synthetic data"):
        assert words in first_screen
    sections = ["Watercourse", "Prices", "Water values", "Reservoirs", "Bids", "Hedge", "Methods compared"]
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page) == sections
    assert "02:00 CEST" in page
    assert "02:00 CET" in page
    assert report() == page


def charts(page):
    found = re.findall(r'<figcaption>(.*?)</figcaption>.*?type="application/json">(.*?)</script>', page, re.S)
    return {html.unescape(caption): json.loads(content) for caption, content in found}


def test_each_period_is_drawn_from_its_start_to_its_end(data, report):
    bids = day_of_bids("2024-10-27", volume=(0, 0), timezone="Europe/Zurich")
    # The hour from 06:00 is the day's eighth, since 02:00 comes twice.
    curves = [replace(curve, volume_mw=np.full(2, 50.0 * (t == 7))) for t, curve in enumerate(bids.curves)]
    write_bids(data / "bids/scenario.csv", replace(bids, curves=curves))
    plan, fan, _, *others = charts(report()).values()
    sold, axis = plan["data"][-1], plan["layout"]["xaxis2"]
    assert (sold["line"]["shape"], sold["x"], np.flatnonzero(sold["y"]).tolist()) == ("hv", list(range(26)), [7])
    assert axis["tickvals"][axis["ticktext"].index("06:00")] == 7
    assert {(trace["line"]["shape"], trace["x"][-1]) for trace in fan["data"]} == {("hv", 49)}
    by_price = next(chart for chart in others if chart["data"][0].get("colorbar", {}).get("title") == {"text": "MW"})
    assert by_price["data"][0]["x"] == list(range(26))


def test_the_first_screen_has_the_guards_findings_and_the_planned_imbalance(data, report):
    write_bids(data / "bids/scenario.csv", day_of_bids("2024-10-27", volume=(40, 40), timezone="Europe/Zurich"))
    findings = run_orders(data.parent / "params.yaml", data / "bids", data / "orders")["guard"]["findings"]
    evaluation = {"scenario": {"surplus_mwh": 30, "deficit_mwh": 20}}
    (data / "evaluation/summary.json").write_text(json.dumps(evaluation))
    first_screen = html.unescape(report().partition("<h2")[0])
    assert "still sells 1,000 MWh in all 25 periods" in findings[0]
    assert all(words in first_screen for words in (*findings, "Planned imbalance</span><b>5.0%"))
    figures = json.loads((data / "report/key_figures.json").read_text())
    assert (figures["sold_mwh"], figures["imbalance_mwh"], figures["findings"]) == (1000, 50, len(findings))
    assert set(pd.read_csv(data / "report/plots/bid_curves.csv")["mean"]) == {40}

    run_orders(data.parent / "params.yaml", data / "bids", data / "orders", method="deterministic")
    assert "The guard has not seen an order from these bids" in report()


def test_a_fallback_and_the_changes_are_shown_only_with_the_bids_that_they_concern(data, report):
    previous = {"run": "run/2024-10-26/1", "changes": ["seed: 1 → 2"]}
    write_context(data, status="fallback", notices=["The stage bid gave no result."], previous=previous)
    assert all(words in report() for words in ("FALLBACK", "The stage bid gave no result.", "seed: 1 → 2"))
    with (data / "bids" / "summary.json").open("a") as summary:
        summary.write(" ")
    assert not any(words in report() for words in ("FALLBACK", "seed: 1 → 2"))


def test_bids_alone_give_a_page(data, report):
    report()
    for name in ("series", "scenarios", "lattice", "water_values", "orders", "evaluation", "hedge"):
        shutil.rmtree(data / name)
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", report()) == ["Watercourse", "Bids"]
    assert [path.name for path in (data / "report/plots").iterdir()] == ["bid_curves.csv"]


def test_another_days_bids_are_refused(data, headrace):
    params = data.parent / "params.yaml"
    params.write_text(params.read_text().replace("2024-10-27", "2024-10-28"))
    done = headrace("report", "--params", params, "--data", data, "--out", data / "report")
    assert done.returncode == 2
    assert "holds bids for 2024-10-27" in done.stderr


def test_in_a_browser_every_chart_draws_and_names_stay_text(data, report, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("no Chromium is installed")
    page = report()
    flags = "headless no-sandbox disable-gpu no-first-run disable-background-networking disable-component-update"
    flags += f" enable-logging=stderr virtual-time-budget=60000 dump-dom user-data-dir={tmp_path / 'profile'}"
    address = (data / "report" / "report.html").as_uri()
    shown = subprocess.run(
        [browser, *(f"--{flag}" for flag in flags.split()), address], capture_output=True, text=True, check=True
    )
    body = shown.stdout[shown.stdout.index("<body") : shown.stdout.index("</main>")]
    assert body.count("data-drawn=") == page.count('class="chart"') >= 12
    assert [line for line in shown.stderr.splitlines() if ":CONSOLE" in line] == []
    assert "<img" not in body
    assert f"Water value in {html.escape(HOSTILE)} by level" in body
    assert not re.search(r'(src|href)="(https?:)?//', page)
