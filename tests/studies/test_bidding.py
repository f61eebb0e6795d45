from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from headrace.bidding.methods.registry import make_bids
from headrace.report.page import write_page
from headrace.report.studies.page import draw_study
from headrace.studies.bidding import AXES, Day
from headrace.studies.catalog import find_study
from tests.bidding.builders import bidding, random_scenarios
from tests.bidding.reference import best_value
from tests.water_values.builders import one_lake


def test_every_trial_is_judged_on_the_test_scenarios_and_none_beats_hindsight(tmp_path):
    rng, plant, study = np.random.default_rng(0), one_lake(30, 15, 10), find_study("bidding")
    full, test = (random_scenarios(rng, plant, count, periods=2, later=2) for count in (10, 5))
    day = Day(replace(bidding(plant, full.subset(np.arange(6))), full=full), full, test, 0.5)
    table = pd.DataFrame([row for trial in study.variants(day) for row in study.measure(day, trial)])
    assert set(table["varied"]) == {*AXES, "uncertain"}

    rows = table.set_index(["varied", "value", "bids"])
    usual = best_value(plant, test, day.request.cuts, bids=make_bids("scenario", day.request).bids)
    assert rows.loc[("price_points", "12", "scenario"), "mean_eur"] == pytest.approx(usual, abs=0.06)
    hindsight = rows.loc[("uncertain", "prices and inflow", "hindsight")]
    assert table.query("varied != 'uncertain'")["gain_eur"].max() <= hindsight["gain_eur"] + 0.1
    assert hindsight["gain_eur"] <= hindsight["possible_gain_eur"]
    write_page(tmp_path / "study.html", study.title, draw_study(study, table))
    assert "Remembered hours" in (tmp_path / "study.html").read_text()
