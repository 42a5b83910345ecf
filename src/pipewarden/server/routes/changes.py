from fastapi import APIRouter

from pipewarden.network.edits import edited
from pipewarden.server import tables
from pipewarden.server.routes.common import Call, Here, Id, Json
from pipewarden.server.schemas import NewScenario, ScenarioUpdate

router = APIRouter(prefix="/api/networks/{network_id}", tags=["what-ifs"])


def _try(call: Call, network: tables.Network, edits: list[Json]) -> None:
    edited(call.services.workspaces.original(call.session, network), edits)


@router.get("/scenarios")
def list_scenarios(call: Here, network_id: Id) -> list[Json]:
    """The what-ifs. Name one in a plan, a map or a job; the job `compare` gives before and after."""
    return [row.fields() for row in call.rows(tables.Scenario, network_id)]


@router.post("/scenarios", status_code=201)
def add_scenario(call: Here, network_id: Id, body: NewScenario) -> Json:
    """Stores a list of changes. The network itself stays as it is."""
    _try(call, call.network(network_id), body.model_dump()["changes"])
    return call.save(tables.Scenario(network_id=network_id), **body.model_dump())


@router.put("/scenarios/{scenario_id}")
def update_scenario(call: Here, network_id: Id, scenario_id: Id, body: ScenarioUpdate) -> Json:
    """Replaces a what-if's name and changes."""
    network = call.network(network_id)
    row = call.get(tables.Scenario, scenario_id, network)
    _try(call, network, body.model_dump()["changes"])
    return call.save(row, body.version, **body.model_dump(exclude={"version"}))


@router.delete("/scenarios/{scenario_id}", status_code=204)
def delete_scenario(call: Here, network_id: Id, scenario_id: Id, version: int) -> None:
    """Deletes a what-if. Results computed from it stay."""
    call.delete(call.get(tables.Scenario, scenario_id, call.network(network_id)), version)
