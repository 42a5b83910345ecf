"""An outage in EPANET's own run over time, with its own tanks, controls and rules: the reference for ours."""

from ctypes import c_double, c_long

import networkx as nx
import numpy as np

from pipewarden.epanet.codes import Count, Link, Node, Option, Statistic, Time
from pipewarden.epanet.toolkit import Project
from pipewarden.network.model import LinkKind


def step(project, at_most_s):
    usual = project.time(Time.HYDRAULIC_STEP)
    project.set_time(Time.HYDRAULIC_STEP, min(usual, at_most_s))
    length = project._get("EN_nextH", c_long)
    project.set_time(Time.HYDRAULIC_STEP, usual)
    return length


def _about_to_empty(project, network):
    """EPANET overlooks an event under half a second away, and then draws on the empty tank for a whole step."""
    units, volume, least = network.units, 24, 18
    return any(
        0
        <= (project.node_value(tank, volume) - project.node_value(tank, least)) * units.length_m**3
        < -project.node_value(tank, Node.DEMAND) * units.flow_lps / 1000
        for tank in network.hydraulics.operation.tank_nodes
    )


def _cut_off(network, closed):
    """The nodes to which no source has a path, whatever controls open."""
    usable = ~network.always_closed
    usable[closed] = False
    graph = nx.DiGraph([("source", node) for node in np.flatnonzero(network.is_store).tolist()])
    graph.add_edges_from(zip(network.start[usable].tolist(), network.end[usable].tolist(), strict=True))
    usable &= ~np.isin(network.link_kind, (LinkKind.CHECK_PIPE, LinkKind.PUMP))
    graph.add_edges_from(zip(network.end[usable].tolist(), network.start[usable].tolist(), strict=True))
    return ~np.isin(np.arange(network.node_count), list(nx.descendants(graph, "source")))


def _shut(project, network, closed):
    for row, control in list(project.controls()):
        if control.link in closed:
            project._call("EN_setcontrol", row + 1, 0, 0, c_double(0), 0, c_double(0))
    for rule in range(1, project.count(Count.RULES) + 1):
        _, thens, elses, _ = project._several("EN_getrule", "iiid", rule)
        for branch, row in [("then", row) for row in range(thens)] + [("else", row) for row in range(elses)]:
            link = project._several(f"EN_get{branch}action", "iid", rule, row + 1)[0]
            if link - 1 in closed:
                project._call(f"EN_set{branch}action", rule, row + 1, link, 2, c_double(-1e10))
    for link in closed:
        if network.link_kind[link] == LinkKind.CHECK_PIPE:  # whose status cannot be set
            project.set_link(link, Link.DIAMETER, 1e-3)
        else:
            project.set_link(link, Link.PATTERN, 0)
            project.set_link(link, Link.STATUS, 0)
        project.set_link(link, Link.LEAK_AREA, 0)
        project.set_link(link, Link.LEAK_EXPANSION, 0)


def missing_m3(network, closed, start_s, length_s, required_m=20.0):
    """The demand that is not met with these links shut. NaN if a step does not converge."""
    demands, flow_lps, closed = network.hydraulics.demands, network.units.flow_lps, list(map(int, closed))
    with Project(network.hydraulics.text) as project:
        project.set_time(Time.DURATION, start_s + length_s)
        project.set_option(Option.EXTRA_TRIALS, 10)
        project.open_solver()
        project.restart()
        now, litres = 0, 0.0
        while now < start_s:
            project.solve()
            now += step(project, 1 if _about_to_empty(project, network) else start_s - now)
        if start_s:
            project.solve()
        dead = _cut_off(network, closed)
        _shut(project, network, closed)
        for link in np.flatnonzero((dead[network.start] | dead[network.end]) & (network.link_kind > 0)):
            project.set_link(link, Link.STATUS, 0)  # or its equations may be singular
        rows = np.flatnonzero(dead[demands.node])
        project.set_demands(demands.node[rows], demands.category[rows], np.zeros(len(rows)))
        project.set_demand_model(True, 0, required_m, 0.5)
        for option, value in ((Option.ACCURACY, 1e-5), (Option.TRIALS, 300), (Option.EMITTER_BACKFLOW, 0)):
            project.set_option(option, value)
        while now < start_s + length_s:
            solved = project.solve()
            wanted = np.maximum(demands.at(now, network.node_count), 0)
            delivered = np.clip(project.node_values(Node.DEMAND_FLOW) * flow_lps, 0, wanted)
            converged = project.statistic(Statistic.RELATIVE_ERROR) < 1e-3
            if not solved or not (converged or delivered.sum() < 1e-3 * wanted.sum()):  # it cannot once nothing flows
                return np.nan
            length = step(project, 1 if _about_to_empty(project, network) else start_s + length_s - now)
            litres += (wanted - delivered).sum() * length
            now += length
    return litres / 1000
