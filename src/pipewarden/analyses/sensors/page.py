import numpy as np

from pipewarden.analyses.sensors.method import Sensors
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, LineChart, Marks, Page, Series

_VOLUME = "Volume is the contaminated water drunk before a sensor raises the alarm."
_SAVED = "Volume saved is how far the total would rise without that one sensor."
_CURVE = "Each column is the best found for its own aim, so a row's two volumes may come from different sites."


def page(result: Sensors) -> Page:
    build, summary, rows, placed = Builder(result), result.summary, result.intrusions, result.sensors
    existing = summary["existing_sensors"]

    def volume(label: str, name: str, where: str = "") -> Figure:
        before = build.say(summary[f"{name}_volume_before_m3"], "m3")
        return Figure(label, build.say(summary[f"{name}_volume_m3"], "m3"), f"{where}{before} with no new sensor")

    figures = [
        Figure("New sensors", f"{summary['new_sensors']:,}", f"beside {existing:,} existing" if existing else ""),
        volume("Level of service", "worst", f"worst intrusion, at {summary['worst_node']}; "),
        volume("Total over all intrusions", "total"),
        Figure(
            "Intrusions seen",
            f"{summary['share_seen']:.1%}",
            f"within {result._options['horizon'].removesuffix(':00')} h",
        ),
        _proof(result),
    ]
    marks = []
    for title, chosen in (("New sensor", placed[~placed["existing"]]), ("Existing sensor", placed[placed["existing"]])):
        if (here := build.spread(chosen, "node", np.ones(len(chosen))) == 1).any():
            marks.append(Marks(title, build.drawing.node_xy[here], np.array(build.drawing.node_ids)[here].tolist()))
    return build.page(
        "Contamination sensors",
        figures,
        marks,
        layers=[
            *build.layers(rows, "node", "volume_m3 detection_h volume_before_m3", "Intrusion"),
            build.classes("Seen by a sensor", rows, "node", np.where(rows["seen"], "yes", "no"), ["no", "yes"]),
        ],
        charts=[
            _curve(build, result, "Level of service against the number of sensors", "worst"),
            _curve(build, result, "Total volume against the number of sensors", "total"),
        ],
        tables=[
            build.table("Sensors", placed, "node volume_saved_m3 intrusions_seen_first existing", "node", _SAVED),
            build.table("Best for each count", result.curve, " ".join(result.curve), note=_CURVE),
            build.table(
                "Intrusions, worst first", rows, "node volume_m3 sensor detection_h volume_before_m3", "node", _VOLUME
            ),
        ],
        terminal_rows=(20, 20),
    )


def _proof(result: Sensors) -> Figure:
    summary = result.summary
    aim = f"least {summary['objective']} volume"
    if summary.get("count_gap"):
        return Figure("Gap", f"{summary['count_gap']:.2%}", f"at least {summary['new_sensors_bound']:,} are needed")
    if summary["gap"]:
        return Figure("Gap", f"{summary['gap']:.2%}", f"at most, from the {aim}")
    return Figure("Gap", "0%", f"proven: {'fewest sensors, then ' if 'count_gap' in summary else ''}{aim}")


def _curve(build: Builder, result: Sensors, title: str, name: str) -> LineChart:
    counts = result.curve["count"].to_numpy(float)
    best, bound = (build.shown(result.curve, f"{name}_{part}_m3") for part in ("volume", "bound"))
    series = [Series("Best found", counts, best)]
    if (bound < 0.999 * best).any():
        series.append(Series("Proven bound", counts, bound))
    return LineChart(title, series, "New sensors", build.heading(f"{name}_volume_m3"), markers=True)
