import numpy as np

from pipewarden.analyses.shutoff.method import Shutoff
from pipewarden.errors import count, some
from pipewarden.network.units import clock, readable
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, Page
from pipewarden.study.segments import CUT_OFF, LOW, NEIGHBOUR, PARTLY, SHUT

_SERVICES = "Service and hydrant valves, which stay open"


def page(result: Shutoff) -> Page:
    build, summary, customers = Builder(result), result.summary, result.customers
    water = result._study.network.has_hydraulics
    layout = result._study.layout
    is_lateral = layout.is_lateral[np.isin(layout.ids, summary["isolated_segments"])]
    figures = [
        Figure("Valves to close", str(len(result.close_valves)), some(result.close_valves, 12)),
        Figure(
            f"Customers without {'water' if water else 'supply'}",
            f"{summary['isolated_customers']:,}",
            f"{count(len(summary['shut_segments']), 'segment')} shut, {np.count_nonzero(~is_lateral):,} cut off"
            + (f", and {count(is_lateral.sum(), 'lateral')}" if is_lateral.any() else ""),
        ),
    ]
    if water:
        wanted = f"of {build.say(summary['demand_lps'])} wanted at {summary['at']}"
        figures.append(Figure("Customers at low pressure", readable(summary["low_pressure_customers"])))
        figures.append(Figure("Shortage", build.say(summary["shortage_lps"]), wanted))
    if critical := summary["critical_customers"]:
        figures.append(Figure("Critical customers affected", str(len(critical)), some(critical)))
    if "unserved_m3" in summary:
        first = summary["first_shortage_h"]
        note = f"{readable(summary['customer_hours'])} customer-hours"
        note += "" if np.isnan(first) else f", first shortage after {clock(first * 3600)} h"
        figures.append(Figure("Water unserved", build.say(summary["unserved_m3"], "m3"), note))

    low = customers[customers["effect"] == LOW]
    layers = [
        build.classes(
            "Shut-off", result.segments, "segment", result.segments["role"], [SHUT, CUT_OFF, PARTLY, NEIGHBOUR]
        )
    ]
    layers += build.layers(low, "node", "pressure_m", "Low", high_is_bad=False) if len(low) else []
    tree = result.tree.assign(
        branch=["│  " * (d - 1) + "└ " * (d > 0) + name for d, name in result.tree[["depth", "id"]].to_numpy()]
    )
    valves, yours = result.valves, summary["your_columns"]
    stays = valves["valve"].isin(summary["service_valves"])
    repairs = result.repairs.assign(
        install_year=[f"{year:.0f}" if year == year else "" for year in result.repairs["install_year"]]
    )
    notify = (
        "node name effect count critical delivered_share pressure_m customer"
        if water
        else "node customer effect name count critical"
    )
    return build.page(
        f"Shut-off of {some(summary['pipes'] or summary['shut_segments'], 4)}",
        figures,
        build.valves_to_close(result.valves[result.valves["close"].to_numpy(bool)]),
        layers=layers,
        tables=[
            build.table(
                "Valves", valves[~stays], "valve close role link node segment beyond", "valve", yours=yours["valves"]
            ),
            build.table("Customers to notify", customers, notify, "node", yours=yours["customers"]),
            build.table("Segments", result.segments, "segment role demand_lps customers", "segment"),
            build.table("Expansion tree", tree, "branch type role"),
            build.table(
                "Pipes to repair",
                repairs,
                "pipe diameter_mm length_m material install_year",
                "pipe",
                yours=yours["repairs"],
            ),
            *(
                [build.table(_SERVICES, valves[stays], "valve link", "valve", yours=yours["valves"])]
                if stays.any()
                else []
            ),
        ],
        focus=[*summary["shut_segments"], *summary["isolated_segments"], *summary["neighbouring_segments"]],
        terminal_rows=(None, 10, 0, 30, None, 10),
        terminal_warnings=None,
    )
