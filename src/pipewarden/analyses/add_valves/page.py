import pandas as pd

from pipewarden.analyses.add_valves.method import NewValves
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, LineChart, Marks, Page, Series

_STEPS = "Each figure counts on the valves above it. Valves of one step only work together, and share its figure."


def page(result: NewValves) -> Page:
    build, valves, segments, summary = Builder(result), result.new_valves, result.segments, result.summary
    removed, risk = summary["risk_reduction_lps"], summary["risk_before_lps"]
    places = build.drawing.valve_xy[pd.Index(build.drawing.valve_ids, dtype=object).get_indexer(valves["valve"])]
    columns = "valve link node risk_reduction_lps step diameter_mm" + " origin" * ("proposed" in set(valves["origin"]))
    new = segments[segments["is_new"]]
    return build.page(
        "New valves",
        [
            Figure(
                "New valves", f"{len(valves):,}", "by a heuristic search" if summary["heuristic"] else "as proposed"
            ),
            Figure("Risk before", build.say(risk), f"{summary['segments_before']:,} segments"),
            Figure("Risk after", build.say(summary["risk_after_lps"]), f"{summary['segments_after']:,} segments"),
            Figure("Risk removed", build.say(removed), f"{removed / risk:.1%}" if risk > 0 else ""),
        ],
        marks=[Marks("New valve", places, valves["valve"].tolist())] if len(valves) else [],
        layers=[
            *build.layers(segments, "segment", "risk_lps shortage_lps shortage_before_lps"),
            build.classes("Segments that change", new, "segment", ["Made smaller"] * len(new), ["Made smaller"]),
        ],
        charts=[
            LineChart(
                "What each number of valves buys",
                [
                    Series(
                        "Risk removed",
                        result.curve["valves"].to_numpy(),
                        build.shown(result.curve, "risk_reduction_lps"),
                    )
                ],
                "New valves",
                build.heading("risk_reduction_lps"),
                markers=len(result.curve) < 40,
            )
        ],
        tables=[
            build.table("New valves, best first", valves.astype({"step": float}), columns, "valve", _STEPS),
            build.table(
                "Segments that the valves make",
                new,
                "segment was_segment shortage_before_lps shortage_lps failure_probability risk_lps length_m",
                "segment",
            ),
        ],
    )
