from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Form, HTTPException, Response, UploadFile

from pipewarden.network.model import LinkKind, NodeKind
from pipewarden.reports.write import plain
from pipewarden.server import tables
from pipewarden.server.maps import background_shapes, network_view
from pipewarden.server.routes.common import Here, Id, Json, as_json
from pipewarden.server.schemas import Name, Number

router = APIRouter(prefix="/api/networks/{network_id}", tags=["maps"])


@router.get("/map")
def get_map(call: Here, network_id: Id, scenario: Number | None = None) -> Response:
    """The pipe network, the segment graph and the table of segments, packed for the application's map."""
    network, workspaces = call.network(network_id), call.services.workspaces
    key = workspaces.key(call.session, network, call.changes(network, scenario))
    body = workspaces.remembered(["map", key], lambda: as_json(network_view(call.study(network, scenario))).body)
    return Response(body, media_type="application/json")


@router.get("/element")
def get_element(
    call: Here, network_id: Id, kind: Literal["pipe", "node", "valve"], id: Name, scenario: Number | None = None
) -> Json:
    """What is known of one pipe, node or valve."""
    study = call.study(call.network(network_id), scenario)
    network, valves, assets, layout = study.network, study.valves, study.system.assets, study.layout
    rows = np.flatnonzero({"pipe": network.link_ids, "node": network.node_ids, "valve": valves.ids}[kind] == id)
    if not len(rows):
        raise HTTPException(404, f"There is no {kind} {id}.")
    row = rows[0]
    facts: Json
    if kind == "pipe":
        segments = layout.link_segments.take(rows).items
        facts = {
            "type": LinkKind(network.link_kind[row]).name.lower(),
            "start": network.node_ids[network.start[row]],
            "end": network.node_ids[network.end[rows[-1]]],
            "length_m": network.length_m[rows].sum(),
            "diameter_mm": network.diameter_m[row] * 1000,
            "material": assets.material[row],
            "install_year": assets.install_year[row],
        }
    elif kind == "node":
        segments = layout.node_segment[rows]
        facts = {"type": NodeKind(network.node_kind[row]).name.lower(), "customers": study.customers[row]}
        if study.demand_lps is not None:
            facts |= {"elevation_m": network.elevation_m[row], "demand_lps": study.demand_lps[row]}
    else:
        segments = layout.valve_segments[row]
        place = (
            {"pipe": network.link_ids[valves.link[row]]}
            if valves.link[row] >= 0
            else {"node": network.node_ids[valves.node[row]]}
        )
        facts = place | {"closed": valves.closed[row], "operable": valves.operable[row], "service": valves.service[row]}
    facts["your_columns"] = {heading: cell for heading, (cell,) in study.system._details(kind).of([id]).items() if cell}
    return plain({"kind": kind, "id": id, "segments": layout.ids[np.unique(segments[segments >= 0])]} | facts)


@router.get("/backgrounds")
def list_backgrounds(call: Here, network_id: Id) -> Response:
    """The user's own layers, such as roads, in the coordinates of the map before its `frame` is applied."""
    return as_json([row.fields() for row in call.rows(tables.Background, network_id)])


@router.post("/backgrounds", status_code=201)
def add_background(
    call: Here, network_id: Id, layer: list[UploadFile], name: Annotated[Name | None, Form()] = None
) -> Json:
    """Adds a GIS layer of lines, areas or points behind the network."""
    network = call.network(network_id)
    if not (files := call.uploads(layer=layer)):
        raise HTTPException(422, "No layer is given.")
    shapes = background_shapes(files, call.services.workspaces.original(call.session, network).network)
    row = tables.Background(network_id=network.id, name=name or Path(files[0].name).stem, shapes=shapes)
    call.session.add(row)
    call.session.commit()
    return row.fields("shapes")


@router.delete("/backgrounds/{background_id}", status_code=204)
def delete_background(call: Here, network_id: Id, background_id: Id) -> None:
    """Removes a background layer."""
    call.delete(call.get(tables.Background, background_id, call.network(network_id)))
