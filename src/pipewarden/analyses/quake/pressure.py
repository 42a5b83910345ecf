"""Orders of repair for a water network, whose service takes a hydraulic solution at every stage."""

import numpy as np

from pipewarden.analyses.quake.orders import JOB, SERVICE, Effort, Planner, Plans, losses
from pipewarden.analyses.quake.outage import supplied_share
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study


def plan_by_pressure(study: Study, planner: Planner, breaks: Ragged, effort: Effort) -> list[Plans | None]:
    """With few damaged zones, the search knows the service of every subset of them.

    With more, it goes by the demand that has a path, and a ranking by pressure competes with what it finds. Every
    order is then solved stage by stage, and the best is the one that really loses least.
    """
    damaged = [np.unique(planner.sites.zone[sites]) for sites in breaks]
    subsets = [
        [zones[bits >> np.arange(len(zones)) & 1 > 0] for bits in range(2 ** len(zones))]
        if 0 < len(zones) <= effort.tabled_zones
        else []
        for zones in damaged
    ]
    plans = [
        planner.plan(sites, effort.steps, np.nan_to_num(table)) if len(sites) else None
        for sites, table in zip(breaks, _services(study, planner, subsets), strict=True)
    ]
    made = [plan for plan in plans if plan]
    _solve(study, planner, made)
    for plan in made:
        _keep_best(plan, plan)
    larger = [
        plan
        for plan, zones in zip(plans, damaged, strict=True)
        if plan and effort.tabled_zones < len(zones) <= effort.ranked_zones
    ]
    rivals = []
    for plan, ranking in zip(larger, _rankings(study, planner, larger), strict=True):
        zones = planner.sites.zone[plan.sites].tolist()
        order = np.array(sorted(plan.orders[-1], key=lambda job: ranking.index(zones[job])))
        rivals.append(Plans(plan.sites, order[None], planner.trace(plan.sites, order)[None]))
    _solve(study, planner, rivals)
    for plan, rival in zip(larger, rivals, strict=True):
        _keep_best(plan, rival)
    return plans


def _services(study: Study, planner: Planner, states: list[list[np.ndarray]]) -> list[np.ndarray]:
    """The pressure-driven service for lists of sets of shut zones."""
    outages = Ragged.of(zones for sets in states for zones in sets).through(planner.sites.zone_segments)
    if not len(outages):
        return [np.zeros(0) for _ in states]
    shares = supplied_share(study, study.supply.evaluate(outages, "Solving the stages of repair").supplied_lps)
    return np.split(shares, np.cumsum([len(sets) for sets in states])[:-1])


def _solve(study: Study, planner: Planner, plans: list[Plans]) -> None:
    """Puts the pressure-driven service into the traces."""
    finished = [planner.sites.zone[plan.sites[plan.traces[..., JOB].astype(np.int64)]] for plan in plans]
    stages = [[zones[step:] for zones in orders for step in range(len(zones))] for orders in finished]
    for plan, service in zip(plans, _services(study, planner, stages), strict=True):
        plan.traces[..., SERVICE] = service.reshape(len(plan.orders), -1)


def _keep_best(plan: Plans, rivals: Plans) -> None:
    loss = np.nan_to_num(losses(rivals.traces), nan=np.inf)
    if loss.min() < np.nan_to_num(losses(plan.traces[-1]), nan=np.inf):
        plan.orders[-1], plan.traces[-1] = rivals.orders[loss.argmin()], rivals.traces[loss.argmin()]


def _rankings(study: Study, planner: Planner, plans: list[Plans]) -> list[list[int]]:
    """Each plan's zones, ranked from the back: the one that costs least to leave shut, for its hours, goes last."""
    sites = planner.sites
    waiting = [np.unique(sites.zone[plan.sites]).tolist() for plan in plans]
    later, quality = [list[int]() for _ in plans], [1.0] * len(plans)
    while any(waiting):
        states = [[np.array([zone, *last]) for zone in zones] for zones, last in zip(waiting, later, strict=True)]
        for n, service in enumerate(_services(study, planner, states)):
            if not waiting[n]:
                continue
            jobs = plans[n].sites
            member = sites.zone[jobs] == np.array(waiting[n])[:, None]
            fire = member @ planner.fire[jobs] + planner.fire[jobs][np.isin(sites.zone[jobs], later[n])].sum()
            left = np.nan_to_num(service) * (1 - fire).clip(0)
            pick = int(np.argmin((quality[n] - left).round(6) / np.maximum(member @ sites.hours[jobs], 1e-9)))
            quality[n] = left[pick]
            later[n].insert(0, waiting[n].pop(pick))
    return later
