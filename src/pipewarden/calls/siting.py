"""`pipewarden.sensors`: reads the lists of sites, which the planning itself knows only as node numbers."""

from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.planning.sensors import Objective, Sensors, place_sensors
from pipewarden.readers.sites import Sites, read_sites
from pipewarden.risk.arguments import require_system


def sensors(
    system: System,
    *,
    count: int | None = None,
    max_volume_m3: float | None = None,
    objective: Objective = "total",
    allowed: Sites | None = None,
    existing: Sites | None = None,
    horizon: str | None = None,
    time_limit_s: float = 120,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Sensors:
    """Places contamination sensors so that the least water is drunk before an alarm. Needs no valves.

    Args:
        count: How many new sensors to place.
        max_volume_m3: Instead of a count, the most that any intrusion may cost; the fewest sensors are found.
        objective: Least "total" volume over all intrusions, or least "worst" volume with ties by the total.
        allowed: Where new sensors may go: a file or data frame with a column `node`, or a list of IDs.
        existing: Where sensors already are, given in the same way.
        horizon: Such as "24h". An intrusion not seen by then costs the water drunk so far. 48 h by default.
        time_limit_s: After about this long, the best plan so far is returned with its gap.
    """
    require_system(system, hydraulics=True)
    sites: dict[str, list[int]] = {}
    for name, source in (("allowed", allowed), ("existing", existing)):
        if source is not None:
            system, sites[name] = read_sites(system, name, source, system.encoding)
    return place_sensors(
        system,
        count=count,
        max_volume_m3=max_volume_m3,
        objective=objective,
        allowed=sites.get("allowed"),
        existing=sites.get("existing", ()),
        horizon=horizon,
        time_limit_s=time_limit_s,
        conditions=conditions,
        compute=compute,
    )
