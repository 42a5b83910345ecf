"""One instant of a run, solved as a disturbance of the origin: other tank levels, commands and dry nodes."""

import numpy as np

from pipewarden.hydraulics.native import records as r
from pipewarden.hydraulics.native.elements import lost_at
from pipewarden.hydraulics.native.laws import head_loss
from pipewarden.hydraulics.native.newton import tilt, touch
from pipewarden.hydraulics.native.origin import flow_in, inflow_at, remove_link, shut_link, x_at
from pipewarden.hydraulics.native.reach import limit_at
from pipewarden.hydraulics.native.records import Model, State, Work
from pipewarden.hydraulics.native.rig import Log, Origin, Rig
from pipewarden.hydraulics.stepping.state import ASKED, CLOSED, DRAWN, EMPTY, FULL, OPEN, REGULATING, Plant, Run, Seen
from pipewarden.hydraulics.stepping.tanks import cushion_lps_per_m
from pipewarden.jit import inner
from pipewarden.ragged import Index

_SAME_LEVEL_M = r.HEAD_TOLERANCE / 4


@inner
def arrange(
    model: Model, state: State, work: Work, rig: Rig, origin: Origin, plant: Plant, run: Run,
    closed: np.ndarray, dry: np.ndarray,
) -> None:  # fmt: skip
    """Changes whatever differs between the origin and this run."""
    rig.relaid[0] = 0
    for node in range(len(dry)):
        if dry[node] != origin.dry[node]:
            line = state.nodes[node]
            line.pinned = dry[node] or model.nodes[node].is_store
            tilt(work, node)
            _list_links_at(model, rig, node)
    for tank in range(len(plant.tanks)):
        node = rig.place_node[tank]
        line, rise = state.nodes[node], run.level_m[tank] - model.nodes[node].pressure
        if run.cushioned[tank]:
            line.pinned, line.demand_slope = 0, cushion_lps_per_m(plant, tank)
            line.demand_constant = -line.demand_slope * rise
            tilt(work, node)
        elif abs(rise) > _SAME_LEVEL_M:
            line.held = rise
            touch(work, node, np.bool_(False))
        if run.limit[tank] != origin.limit[tank]:
            _list_links_at(model, rig, node)
    for slot in range(len(run.command)):
        if run.command[slot] != origin.command[slot] and rig.slot_link[slot] >= 0:
            _list_link(rig, rig.slot_link[slot])
    for link in rig.relaid[1 : rig.relaid[0] + 1]:
        _relay(model, state, work, rig, run, dry, link)
    for link in closed:
        shut_link(model, state, work, link)


@inner
def _list_link(rig: Rig, link: Index) -> None:
    rig.relaid[0] += 1
    rig.relaid[rig.relaid[0]] = link


@inner
def _list_links_at(model: Model, rig: Rig, node: Index) -> None:
    for index in range(model.nodes[node].first_neighbour, model.nodes[node].last_neighbour):
        _list_link(rig, np.int64(model.neighbour[index]))


@inner
def _relay(model: Model, state: State, work: Work, rig: Rig, run: Run, dry: np.ndarray, index: Index) -> None:
    """Gives a link the law that it has in this run, and a first line."""
    link, line, slot = model.links[index], state.links[index], rig.slot_of[index]
    start, end, entry, drop = np.int64(link.start), np.int64(link.end), link.entry, link.drop
    if dry[start] or dry[end]:
        remove_link(model, state, work, index)
        return
    model.links[index] = rig.laws[len(model.links) + run.command[slot] if slot >= 0 else index]
    link.start, link.end, link.entry, link.drop = start, end, entry, drop
    if link.control in (r.HOLDS_DOWNSTREAM, r.HOLDS_UPSTREAM):
        link.setting -= model.nodes[end if link.control == r.HOLDS_DOWNSTREAM else start].pressure
    at_start, at_end = limit_at(rig, run, start), limit_at(rig, run, end)
    link.forward = link.forward and not (at_start & EMPTY or at_end & FULL)
    link.backward = link.backward and not (at_end & EMPTY or at_start & FULL)
    if not (link.forward or link.backward):
        remove_link(model, state, work, index)
        return
    flow = link.usual_flow if link.forward else -link.usual_flow
    if line.state == r.OPEN and abs(line.flow) > link.usual_flow / 100 and (link.backward or line.flow > 0):
        flow = line.flow
    loss, slope = head_loss(link, model.points, flow)
    line.by_start = line.by_end = 1 / max(slope, link.least_slope)
    line.state, line.constant, line.flow, line.redrawn = r.OPEN, flow + line.by_start * (drop - loss), flow, 1
    tilt(work, start)
    tilt(work, end)


@inner
def put_back(model: Model, rig: Rig, origin: Origin) -> None:
    for link in rig.relaid[1 : rig.relaid[0] + 1]:
        model.links[link] = origin.links[link]


@inner
def read(
    model: Model,
    state: State,
    work: Work,
    rig: Rig,
    origin: Origin,
    plant: Plant,
    run: Run,
    dry: np.ndarray,
    seen: Seen,
) -> None:
    seen.totals[ASKED] = 0.0
    for node in range(len(dry) if len(plant.rules) else 0):
        seen.totals[ASKED] += 0.0 if dry[node] else origin.asked_lps[node]
    for place in range(len(rig.place_node)):
        node = rig.place_node[place]
        seen.pressure_m[place] = 0.0 if dry[node] else model.nodes[node].pressure + x_at(model, state, work, node)
        seen.inflow_lps[place] = inflow_at(model, state, work, node)
    for slot in range(len(run.command)):
        link = rig.slot_link[slot]
        seen.state[slot], seen.flow_lps[slot] = CLOSED, 0.0
        if link < 0 or state.links[link].state >= r.CLOSED:
            continue
        is_plain = model.links[link].control == r.NO_CONTROL
        throttles = is_plain and plant.commands[run.command[slot]].mode == REGULATING
        seen.state[slot] = REGULATING if throttles or state.links[link].state == r.HOLDING else OPEN
        if len(plant.rules):
            seen.flow_lps[slot] = flow_in(model, state, work, link)


@inner
def log_short(
    model: Model, state: State, work: Work, rig: Rig, origin: Origin, dry: np.ndarray, seen: Seen, log: Log
) -> None:
    """Lists the nodes without a full supply as those of the next step, and adds up what all junctions draw."""
    step = log.used[0]
    used, missing, drawn = log.short_start[step], 0.0, origin.demand_lps
    for node in rig.losing:
        drawn += 0.0 if dry[node] else lost_at(state.nodes[node], x_at(model, state, work, node))
    for node in origin.short:
        x_at(model, state, work, node)
    for position in range(work.counters[r.VISITED]):
        node = work.visited[position]
        share = 1.0 if dry[node] else _share(model.nodes[node], state.nodes[node], work.x[node])
        if share < 1:
            log.short[used], log.share[used] = node, share
            used += 1
            missing += (1 - share) * max(model.nodes[node].demand, 0.0)
    for node in range(len(dry)):
        if dry[node]:
            demand = model.nodes[node].demand
            missing += max(demand, 0.0)
            drawn -= min(demand, 0.0)
            if demand > 0 or model.nodes[node].has_customers:
                log.short[used], log.share[used] = node, 0.0
                used += 1
    log.short_start[step + 1], log.missing_lps[step], seen.totals[DRAWN] = used, missing, drawn - missing


@inner
def _share(node: r.Record, line: r.Record, x: float) -> float:
    if node.demand > 0:
        if line.demand_state != r.PART:
            return 1.0 if line.demand_state == r.FULL else 0.0
        return max((line.demand_constant + line.demand_slope * x) / node.demand, 0.0)
    rise = (node.pressure + x - node.low) / node.span
    return (
        1.0 if rise >= 1 or node.is_store or not node.has_customers else max(rise, 0.0) ** (1 / node.inverse_exponent)
    )
