"""The studies of forecasts, on the synthetic example."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from headrace.errors import InputError
from headrace.report.studies.page import draw_study
from headrace.series.preparing.ingest import known_series
from headrace.studies.catalog import find_study
from headrace.uncertainty.scores import block_interval, pinball
from tests.cases import small


def table_of(name, case, records):
    study = find_study(name)
    past = study.prepare(case, known_series(case, records, case.delivery_day).series)
    table = pd.DataFrame([row for variant in study.variants(past) for row in study.measure(past, variant)])
    assert draw_study(study, table)
    return table


def test_futures_that_knew_the_prices_beat_the_built_in_forecast(tmp_path):
    case, records = small("norway", studies={"forecasts": 8}, futures={"quotes_file": str(tmp_path / "quotes.csv")})
    months = records["spot"].tz_convert("Europe/Oslo").resample("MS").mean()
    rows = [
        f"{day.date()},{month:%Y-M%m},base,{price}"
        for day in pd.date_range(end=case.delivery_day, periods=250, freq="5D")
        for month, price in months[str((day + timedelta(9)).date()) :][:7].items()
    ]
    (tmp_path / "quotes.csv").write_text("\n".join(["trade_date,product,load,price", *rows]))
    table = table_of("year-forecast", case, records).set_index(["quantity", "weeks"])
    price, inflow = table.loc["Mean price (EUR/MWh)"], table.loc["Total inflow (Mm³)"]
    assert price.loc[26, "error_with_futures"] < 0.5 * price.loc[26, "error_on_quoted_days"]
    assert (price.loc[52, "quoted_forecasts"], price.loc[52, "forecasts"] < price.loc[4, "forecasts"]) == (0, True)
    assert inflow.loc[26, "error"] < 0.5 * inflow.loc[26, "error_if_level_stays"]


def test_the_inflow_band_holds_about_four_days_in_five():
    table = table_of("inflow-bands", *small("alpine", studies={"forecasts": 30}))
    assert len(table) == 4
    assert table["within_band_percent"].between(70, 92).all()


def test_a_short_history_is_refused_with_what_it_needs():
    case, records = small("norway")
    with pytest.raises(InputError, match=r"market\.price.*needs 401"):
        find_study("year-forecast").prepare(case, records | {"spot": records["spot"]["2024":]})


def test_the_true_band_has_the_least_loss_and_spells_widen_the_interval():
    rng = np.random.default_rng(0)
    came, spells = rng.normal(size=20_000), rng.random(40).repeat(10)
    assert np.argmin([pinball(-edge, edge, came).mean() for edge in (1.0, 1.28, 1.6)]) == 1
    assert np.ptp(block_interval(spells, 20, rng)) == pytest.approx(2 * 1.96 * spells.std() / np.sqrt(40), rel=0.25)
