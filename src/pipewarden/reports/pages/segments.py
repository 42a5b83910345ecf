from pipewarden.reports.page import Figure, Page
from pipewarden.reports.pages.parts import Builder
from pipewarden.risk.segments import Segments
from pipewarden.risk.study import Result


def segment_count(result: Result) -> Figure:
    summary = result.summary
    return Figure("Segments", f"{summary['segments']:,}", f"{summary['critical_segments']:,} cut off others when shut")


def page(result: Segments) -> Page:
    build, rows = Builder(result), result.segments
    worst = rows.iloc[0]
    columns = (
        "segment isolated_demand_lps isolated_customers is_critical pipes valve_count isolated_critical_customers "
        "length_m also_shut"
    )
    return build.page(
        "Segments",
        [
            segment_count(result),
            build.demand(),
            Figure(
                "Most demand isolated",
                build.say(worst["isolated_demand_lps"]),
                f"by shutting {worst['segment']}",
            ),
        ],
        layers=build.layers(rows, "segment", "isolated_demand_lps isolated_customers pipes valve_count"),
        charts=[
            build.histogram("Demand isolated by each segment", rows, "isolated_demand_lps", "Segments"),
            build.histogram("Valves around each segment", rows, "valve_count", "Segments"),
        ],
        tables=[build.table("Segments by isolated demand", rows, columns, "segment")],
    )
