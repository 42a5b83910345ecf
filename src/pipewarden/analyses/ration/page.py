import numpy as np
import pandas as pd

from pipewarden.analyses.ration.rota import Ration
from pipewarden.errors import count, some
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, Layer, LineChart, Page, Series
from pipewarden.study.segments import LOW

_OUTSIDE = "Shortage outside is what low pressure costs the customers whose zone is not shut."
_TRIED = (
    "Fewer zones are chosen where more would miss the cut, or leave critical or many other customers short of "
    "pressure. Only plans that meet the cut are checked for shortage outside."
)


def page(result: Ration) -> Page:
    build, summary, rota, customers = Builder(result), result.summary, result.rota, result.customers
    achieved, zones = summary["achieved_cut"], result.zones
    figures = [
        Figure(
            "Cut in supply",
            "unsolved" if np.isnan(achieved) else f"{achieved:.1%}",
            f"mean of the turns; {summary['target_cut']:.1%} wanted",
        ),
        Figure("Zones", str(len(zones)), f"{summary['zones_per_turn']} shut at a time; found by a heuristic search"),
        Figure("Valves to close", f"{rota['valve_count'].max():,}", "at most, in one turn"),
        Figure("Demand never shut", f"{summary['never_shut_share']:.1%}", "in no zone"),
        build.demand(),
    ]
    if build.study.system.customers.critical.any():
        affected = list(dict.fromkeys(summary["critical_customers_shut"] + summary["critical_customers_low_pressure"]))
        figures.append(Figure("Critical customers affected", str(len(affected)), some(affected)))

    segments = result.members.drop_duplicates("segment")
    layers = [build.classes("Zone", segments, "segment", segments["zone"], zones["zone"].tolist())]
    if len(low := customers[customers["effect"] == LOW].drop_duplicates(["node", "turn"])):
        times = low.groupby("node", as_index=False).size()
        layers.append(Layer("Turns at low pressure", "node", build.spread(times, "node", times["size"].to_numpy())))
    valves = result.valves.astype({"turn": str}).groupby(["valve", "link", "node"], as_index=False, sort=False)
    valves = valves.agg(turns=("turn", ", ".join))

    turns = rota["turn"].to_numpy(float)
    wanted = rota.assign(wanted_lps=summary["target_cut"] * summary["demand_lps"])
    lines = {"Shortage, by hydraulics": "shortage_lps", "Demand shut": "demand_lps", "Wanted": "wanted_lps"}
    series = [Series(name, turns, build.shown(wanted, column)) for name, column in lines.items()]
    rota_columns = (
        "turn zone start_h shortage_lps shortage_outside_lps low_pressure_customers valve_count planned_m3 unserved_m3 "
        "end_h customers"
    )
    zone_columns = "zone demand_lps percent_of_demand customers valve_count"
    zone_columns += " parts" if zones["parts"].max() > 1 else ""
    tried = result.curve.assign(
        percent_off_target=100 * result.curve["deviation"], percent_never_shut=100 * result.curve["never_shut_share"]
    )
    tried_columns = "zones chosen percent_off_target percent_never_shut valve_closures shortage_outside_lps"
    tried_columns += " zones_per_turn connected"
    return build.page(
        f"Rationing in {count(len(rota), 'turn')}",
        figures,
        build.valves_to_close(valves),
        layers=layers,
        charts=[
            LineChart("The cut in each turn", series, "Turn", build.heading("cut_lps"), markers=True),
            *_trade_off(tried),
        ],
        tables=[
            build.table("Zones", zones.assign(percent_of_demand=100 * zones["share"]), zone_columns),
            build.table("Rota", rota, rota_columns, note=_OUTSIDE),
            build.table("Plans tried", tried, tried_columns, note=_TRIED),
            build.table("Valves to close", valves, "valve turns link node", "valve"),
            build.table("Customers to notify", customers, "node turn effect name count critical customer", "node"),
        ],
        terminal_rows=(20, 20),
    )


def _trade_off(tried: pd.DataFrame) -> list[LineChart]:
    best = tried.sort_values(["zones", "chosen", "deviation"], ascending=[True, False, True]).drop_duplicates("zones")
    lines = {"Demand never shut": "percent_never_shut", "Zones off their target": "percent_off_target"}
    series = [Series(name, best["zones"].to_numpy(float), best[column].to_numpy()) for name, column in lines.items()]
    chart = LineChart("Fairness and fit against the number of zones", series, "Zones", "Percent", markers=True)
    return [chart] if len(best) > 1 else []
