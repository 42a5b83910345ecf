import numpy as np

from pipewarden.analyses.fund.method import Funding
from pipewarden.analyses.fund.renewal import plain_rule
from pipewarden.network.units import readable
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, LineChart, Page, Series
from pipewarden.study.costs import money

_RANGE = "A pipe cannot be kept for less than its least annual cost, and gains nothing from more than its greatest."


def page(result: Funding) -> Page:
    build, rows, summary, curve = Builder(result), result.funding, result.summary, result.curve
    rules = [plain_rule(number - 1).capitalize() for number in rows["replace_at_break"]]
    names = [plain_rule(number - 1).capitalize() for number in sorted(set(rows["replace_at_break"]))]
    columns = "pipe policy annual_cost weight hours_out_per_year least_annual_cost greatest_annual_cost"
    hours = [readable(summary[f"hours_out_at_{end}_budget"]) for end in ("least", "greatest")]
    by_rule = rows.assign(policy=rules, pipes=1).groupby("policy")[["pipes", "annual_cost", "weight"]].sum()
    return build.page(
        "Maintenance funding",
        [
            Figure("Cost a year", money(summary["annual_cost"]), f"of {money(summary['budget'])}"),
            Figure("Least budget", money(summary["least_budget"], up=True), f"pipes out {hours[0]} h a year"),
            Figure(
                "Greatest useful budget", money(summary["greatest_useful_budget"]), f"pipes out {hours[1]} h a year"
            ),
            Figure(
                "Weighted availability",
                f"{summary['weighted_availability']:.5%}",
                f"pipes out {readable(summary['hours_out_per_year'])} h a year; proven best",
            ),
        ],
        layers=[
            build.classes("Rule", rows, "pipe", rules, names),
            *build.layers(rows, "pipe", "weight annual_cost hours_out_per_year"),
        ],
        charts=[
            LineChart(
                "What each budget buys",
                [
                    Series("Best split", curve["budget"].to_numpy(), curve["hours_out_per_year"].to_numpy()),
                    Series("This plan", np.array([summary["annual_cost"]]), np.array([summary["hours_out_per_year"]])),
                ],
                "Budget a year",
                "Hours out a year, weighted mean",
            )
        ],
        tables=[
            build.table(
                "Pipes, weightiest first", rows, columns + " material" * bool(rows["material"].any()), "pipe", _RANGE
            ),
            build.table("Rules", by_rule.loc[names].reset_index(), "policy pipes annual_cost weight"),
        ],
    )
