from pipewarden.analyses.criticality.method import Criticality
from pipewarden.network.units import readable
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, Page

_RISK = "Risk is the chance of a break within a year times the shortage that its repair brings."


def page(result: Criticality) -> Page:
    build, rows = Builder(result), result.segments
    if not result._study.network.has_hydraulics:
        return _by_customers(build, result)
    figures = [build.segment_count(), build.demand()]
    for label, column, suffix in (
        ("Worst shortage", "shortage_lps", "lps"),
        ("Most water unserved", "unserved_m3", "m3"),
    ):
        if column in rows and rows[column].notna().any():
            worst = rows.loc[rows[column].idxmax()]
            figures.append(Figure(label, build.say(worst[column], suffix), f"by shutting {worst['segment']}"))
    figures.append(
        Figure("Total risk", build.say(result.summary["total_risk_lps"]), "chance of a break in a year × shortage")
    )
    columns = (
        "segment unserved_m3 customer_hours first_shortage_h shortage_lps risk_lps isolated_demand_lps "
        "isolated_customers "
        "low_pressure_customers isolated_critical_customers failure_probability is_critical pipes valve_count"
    )
    columns += " also_shut" if rows["also_shut"].any() else ""
    pipe_columns = "pipe risk_lps shortage_lps failure_probability segment length_m diameter_mm rate_basis"
    layers = (
        "unserved_m3 customer_hours shortage_lps risk_lps isolated_demand_lps isolated_customers failure_probability"
    )
    return build.page(
        "Segment criticality",
        figures,
        layers=[*build.layers(rows, "segment", layers), *build.layers(result.pipes, "pipe", "risk_lps", "Pipe")],
        charts=[
            build.histogram("Shortage when a segment is shut", rows, "shortage_lps", "Segments"),
            build.histogram("Risk of each segment", rows, "risk_lps", "Segments"),
        ],
        tables=[
            build.table("Segments, worst first", rows, columns, "segment", _RISK),
            build.table("Pipes by risk", result.pipes, pipe_columns, "pipe"),
        ],
    )


def _by_customers(build: Builder, result: Criticality) -> Page:
    rows, summary = result.segments, result.summary
    worst = rows.loc[rows["isolated_customers"].idxmax()]
    columns = (
        "segment risk_customers isolated_customers isolated_critical_customers failure_probability is_critical pipes "
        "valve_count length_m"
    )
    pipe_columns = "pipe risk_customers isolated_customers failure_probability segment length_m diameter_mm rate_basis"
    note = "The chance of a break within a year, times the customers that its repair cuts off."
    return build.page(
        "Segment criticality",
        [
            build.segment_count(),
            build.demand(),
            Figure("Most customers cut off", f"{worst['isolated_customers']:,}", f"by shutting {worst['segment']}"),
            Figure(
                "Customers cut off a year", readable(summary["total_risk_customers"]), "chance of a break × customers"
            ),
        ],
        layers=[
            *build.layers(rows, "segment", "risk_customers isolated_customers failure_probability"),
            *build.layers(result.pipes, "pipe", "risk_customers", "By pipe:"),
        ],
        charts=[
            build.histogram("Customers cut off when a segment is shut", rows, "isolated_customers", "Segments"),
            build.histogram("Risk of each segment", rows, "risk_customers", "Segments"),
        ],
        tables=[
            build.table("Segments, highest risk first", rows, columns, "segment", note),
            build.table("Pipes by risk", result.pipes, pipe_columns, "pipe"),
        ],
    )
