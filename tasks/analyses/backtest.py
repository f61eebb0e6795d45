"""The files of a backtest: its inputs from a case, and its tables and page."""

from datetime import date
from pathlib import Path

from headrace.backtest.rolling import History
from headrace.backtest.run import Backtest
from headrace.case.loading import load_case
from headrace.files.atomic import staged_folder, write_json
from headrace.files.tables import write_rounded, write_table
from headrace.report.analyses.backtest import write_backtest_page
from headrace.series.preparing.ingest import read_case_series
from headrace.tasks.bid_inputs import rounded
from headrace.uncertainty.prices.quote_history import read_book


def read_history(params: Path, first: date, last: date) -> History:
    case = load_case(params)
    return History.prepare(case, read_case_series(case, params.parent), first, last, read_book(case, params.parent))


def write_backtest(history: History, result: Backtest, out: Path) -> None:
    hedge = {"hedge_trades": result.trades, "hedge_months": result.months}
    with staged_folder(out) as draft:
        write_table(draft / "days.csv", rounded(result.days))
        write_table(draft / "periods.parquet", result.periods)
        if len(result.trades):
            write_rounded(draft, hedge)
        write_backtest_page(draft / "report.html", history.case, result)
        write_json(draft / "summary.json", result.summary)
    for name in hedge if result.trades.empty else ():  # An earlier backtest's would pass for this one's.
        (out / f"{name}.csv").unlink(missing_ok=True)
