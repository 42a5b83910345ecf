"""A shut-off plan on paper, for the crew to take along."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from pipewarden.analyses.shutoff.method import Shutoff
from pipewarden.reports.builder import page_of
from pipewarden.reports.page import Drawing
from pipewarden.server.tables import Incident, now
from pipewarden.study.remarks import is_grave

_WIDTH, _HEIGHT = 1000, 560
_MOST_DETAILS = 8


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(Path(__file__).with_name("crew_sheet.html.j2").read_text("utf-8"))


def crew_sheet(result: Shutoff, incident: Incident | None) -> str:
    page, valves, customers = page_of(result), result.valves.astype({"close": bool}), result.customers
    yours, stays = result.summary["your_columns"], valves["valve"].isin(result.summary["service_valves"])
    assert page.drawing is not None
    return _template().render(
        page=page,
        incident=incident,
        printed=now().replace("T", " ")[:16],
        summary=result.summary,
        alerts=[
            warning for warning in result.warning_details if is_grave(warning) and warning.kind != "source_to_shut"
        ],
        repairs=_records(result.repairs, yours["repairs"]),
        to_close=_records(valves[valves["close"]], yours["valves"]),
        others=_records(valves[~valves["close"] & ~stays], yours["valves"]),
        services=valves["valve"][stays].tolist(),
        critical=_records(customers[customers["critical"]], yours["customers"]),
        later=[] if result.later is None else _records(result.later[result.later["critical"]], yours["later"]),
        sketch=_sketch(page.drawing, result),
    )


def _records(table: pd.DataFrame, yours: list[str]) -> list[dict[str, Any]]:
    """Each with the most useful of the user's own columns as one line, under `yours`."""
    return [
        row | {"yours": " · ".join([f"{heading}: {row[heading]}" for heading in yours if row[heading]][:_MOST_DETAILS])}
        for row in table.to_dict("records")
    ]


def _sketch(drawing: Drawing, result: Shutoff) -> dict[str, Any] | None:
    """The shut area with its surroundings, and the valves numbered as in the list."""
    role = dict(zip(result.segments["segment"], result.segments["role"], strict=True))
    roles = np.array([role.get(name, "") for name in drawing.segment_ids] + [""])[drawing.line_segment]
    valve_number = {name: number for number, name in enumerate(drawing.valve_ids)}
    valves = drawing.valve_xy[[valve_number[name] for name in result.valves.loc[result.valves["close"], "valve"]]]
    area = np.concatenate([drawing.line_xy[np.repeat(roles == "shut", np.diff(drawing.line_start))], valves])
    if not len(area := area[~np.isnan(area[:, 0])]):
        return None
    scale = 0.6 / max(np.max(np.ptp(area, axis=0) / (_WIDTH, _HEIGHT)), 1e-9)
    centre = (area.min(axis=0) + area.max(axis=0)) / 2

    def on_paper(xy: np.ndarray) -> np.ndarray:
        return ((xy - centre) * (scale, -scale) + (_WIDTH / 2, _HEIGHT / 2)).round(1)

    xy, first = on_paper(drawing.line_xy), drawing.line_start[:-1]
    seen = (np.maximum.reduceat(xy, first) >= 0).all(axis=1) & (
        np.minimum.reduceat(xy, first) <= (_WIDTH, _HEIGHT)
    ).all(axis=1)
    paths: dict[str, str] = {"other": "", "cut": "", "shut": ""}
    for line in np.flatnonzero(seen):
        kind = "shut" if roles[line] == "shut" else "cut" if "cut" in roles[line] else "other"
        paths[kind] += "M" + " ".join(map(str, xy[first[line] : drawing.line_start[line + 1]].ravel()))
    return {"size": (_WIDTH, _HEIGHT), "paths": paths, "valves": np.nan_to_num(on_paper(valves), nan=-99).tolist()}
