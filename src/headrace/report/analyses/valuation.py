"""What the page of the valuation shows."""

from headrace.report import style
from headrace.report.page import Fact, Group, Part, number
from headrace.valuation.investment import Valuation


def valuation_parts(valuation: Valuation) -> list[Part]:
    summary, years = valuation.summary, valuation.years
    rate, interval = summary["internal_rate_of_return"], summary["net_present_value_ci95_eur"]
    facts = [
        Fact(
            "Net present value",
            f"{number(summary['net_present_value_eur'] / 1e6, 1)} million EUR",
            f"± {number(interval / 1e6, 1)} from sampling alone",
        ),
        Fact("Internal rate of return", "none" if rate is None else f"{number(100 * rate, 1)}%"),
        Fact("Payback", _years(summary["payback_years"]), f"discounted: {_years(summary['discounted_payback_years'])}"),
    ]
    revenue = style.new_figure("Yearly revenue", "", "Million EUR", height=320).update_layout(barmode="relative")
    for column, name in (("day_ahead_eur", "Day-ahead alone"), ("intraday_gain_eur", "Gain from intraday")):
        revenue.add_bar(x=years["year"], y=years[column] / 1e6, name=name)
    cash = style.new_figure("Cash by each year's end, less the investment", "", "Million EUR", height=320)
    for index, (column, name) in enumerate(
        (("cumulative_eur", "As paid"), ("cumulative_discounted_eur", "Discounted"))
    ):
        cash.add_scatter(x=years["year"], y=years[column] / 1e6, name=name, line=style.line(index))
    figures = [figure.update_xaxes(tickformat="d") for figure in (revenue, cash)]
    return [Group(facts), Group(figures), years.astype({"year": str})]


def _years(count: float | None) -> str:
    return "never" if count is None else f"{number(count, 1)} years"
