from pipewarden.analyses.criticality.method import Criticality
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, Page

_RISK = "Risk is the chance of a break within a year times the shortage that its repair brings."


def page(result: Criticality) -> Page:
    build, rows = Builder(result), result.segments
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
