"""EPANET models. We split and mend the text; EPANET itself says what the values mean."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipewarden.epanet.codes import Count, Link, Node, Option, Time
from pipewarden.epanet.mends import written_power
from pipewarden.epanet.toolkit import Project, ToolkitError
from pipewarden.errors import InputError, count, some
from pipewarden.network.model import Demands, Hydraulics, LinkKind, Network, components
from pipewarden.network.units import FLOW_UNITS, FOOT, PRESSURE_UNITS, PSI, Units
from pipewarden.readers.inp.errors import explain
from pipewarden.readers.inp.mends import mend
from pipewarden.readers.inp.operation import OperationReader, first_states
from pipewarden.readers.inp.text import LINKS, NODES, Row, Sections, split_sections
from pipewarden.readers.text import FARTHEST, Reading, decode, read_bytes

_WATER_VISCOSITY_M2S = 1.1e-5 * FOOT**2
_HORSEPOWER = 8.814 * FOOT * FLOW_UNITS["cfs"]  # in m·L/s
_KILOWATTS_PER_HORSEPOWER = 0.7457
_LEAK_LPS = 0.6 * math.sqrt(2 * 32.2 * FOOT) / 1000  # through 1 mm² under 1 m, as EPANET has it


def read_inp(path: Path, reading: Reading) -> Network:
    sections = split_sections(decode(read_bytes(path), str(path), reading), str(path), reading)
    mend(sections, reading)
    nodes = [row for name in NODES for row in sections.rows[name]]
    links = [row for name in LINKS for row in sections.rows[name]]
    if len(nodes) == len(sections.rows["JUNCTIONS"]):
        raise InputError("The model has no source.", "Add a reservoir or a tank.", file=str(path))
    if not links:
        raise InputError("The model has no pipes.", "Add them under [PIPES].", file=str(path))
    text = sections.for_epanet()
    try:
        with Project(text) as project:
            network = _network(project, text, nodes, links, sections, reading)
            ties = _ties(network, nodes, sections)
            if not ties:
                project.open_solver()  # checks tank levels and curves
                return network
        with Project(text + ties) as project:
            project.open_solver()
    except ToolkitError as error:
        raise explain(error, sections) from None
    return replace(network, hydraulics=replace(network.hydraulics, text=text + ties))


def _ties(network: Network, nodes: list[Row], sections: Sections) -> bytes:
    """Closed pipes from each sourceless island to a source, without which EPANET's equations are singular."""
    part = components(network.node_count, network.start, network.end)
    firsts = np.unique(part, return_index=True)[1]
    source = nodes[int(np.argmax(network.is_store))][1][0]
    lines = [
        sections.line([f"~~tie{node}", nodes[node][1][0], source, "1", "100", "1", "0", "CLOSED"])
        for node in firsts[~np.isin(part[firsts], part[network.is_store])]
    ]
    return "\n".join(["[PIPES]", *lines, ""]).encode("ascii") if lines else b""


def _network(
    project: Project, text: bytes, nodes: list[Row], links: list[Row], sections: Sections, reading: Reading
) -> Network:
    if (project.nodes, project.links) != (len(nodes), len(links)):
        message = "EPANET skipped some nodes or links of the model."
        raise InputError(message, "Open and save it in EPANET.", file=sections.file)
    units = Units(
        list(FLOW_UNITS)[project.flow_units()],
        list(PRESSURE_UNITS)[int(project.option(Option.PRESSURE_UNITS))],
        project.option(Option.SPECIFIC_GRAVITY),
    )
    node_index = {tokens[0]: number for number, (_, tokens) in enumerate(nodes)}
    link_index = {tokens[0]: number for number, (_, tokens) in enumerate(links)}
    kind = project.link_kinds()
    hydraulics = _hydraulics(project, text, units, kind, sections.rows["CONTROLS"])
    placed, xy = _points(sections, "COORDINATES", node_index, reading)
    node_xy = np.full((len(nodes), 2), np.nan)
    node_xy[placed] = xy
    bend_link, bend_xy = _points(sections, "VERTICES", link_index, reading)
    by_link = np.argsort(bend_link, kind="stable")
    network = Network(
        name=Path(sections.file).stem,
        units=units,
        node_ids=np.array(list(node_index), object),
        node_kind=project.node_kinds(),
        elevation_m=project.node_values(Node.ELEVATION) * units.length_m,
        node_xy=node_xy,
        link_ids=np.array(list(link_index), object),
        link_kind=kind,
        start=np.array([node_index[tokens[1]] for _, tokens in links]),
        end=np.array([node_index[tokens[2]] for _, tokens in links]),
        length_m=project.link_values(Link.LENGTH) * units.length_m,
        diameter_m=project.link_values(Link.DIAMETER) * units.diameter_m,
        always_closed=(project.link_values(Link.INITIAL_STATUS) == 0) & ~hydraulics.controlled,
        bend_link=bend_link[by_link],
        bend_xy=bend_xy[by_link],
        hydraulics=hydraulics,
    )
    demand = hydraulics.demands.at(0, len(nodes))
    for rows, values in (
        (nodes, network.elevation_m + demand + hydraulics.emitter + hydraulics.max_level_m),
        (links, network.length_m + network.diameter_m + hydraulics.roughness + hydraulics.minor_loss),
    ):
        if not np.isfinite(values).all():
            line, tokens = rows[int(np.argmin(np.isfinite(values)))]
            message = f"A value of {tokens[0]} is not a finite number."
            raise InputError(message, "Write a real value.", file=sections.file, line=line)
    return network


def _hydraulics(project: Project, text: bytes, units: Units, kind: np.ndarray, controls: list[Row]) -> Hydraulics:
    formula = ("H-W", "D-W", "C-M")[int(project.option(Option.FORMULA))]
    curves = {}
    for what in (Link.PUMP_CURVE, Link.GPV_CURVE, Link.PCV_CURVE):
        numbers = project.link_values(what)
        for link in np.flatnonzero(numbers).tolist():
            scale = (1, 1) if kind[link] == LinkKind.PCV else (units.flow_lps, units.length_m)
            curves[link] = project.curve(int(numbers[link])) * scale
    mode, setting = first_states(project, kind)
    reader = OperationReader(project, units, kind)
    leak_lps = _LEAK_LPS * project.link_values(Link.LENGTH) / 100  # leaks are given for 100 units of length
    exponent = project.option(Option.EMITTER_EXPONENT)
    emitter_head_m = PSI / units.specific_gravity if units.customary else 1.0
    power = _HORSEPOWER if units.customary else _HORSEPOWER / _KILOWATTS_PER_HORSEPOWER
    return Hydraulics(
        text=text,
        formula=formula,
        viscosity_m2s=project.option(Option.VISCOSITY) * _WATER_VISCOSITY_M2S,
        duration_s=project.time(Time.DURATION),
        operation=reader.read(controls, mode, setting),
        mode=mode,
        setting=setting,
        demands=_demands(project, units),
        roughness=project.link_values(Link.ROUGHNESS) * (units.length_m / 1000 if formula == "D-W" else 1),
        minor_loss=project.link_values(Link.MINOR_LOSS),
        curves=curves,
        pump_power=written_power(project) * power,
        leak_fixed=leak_lps * project.link_values(Link.LEAK_AREA),
        leak_growing=leak_lps * project.link_values(Link.LEAK_EXPANSION),
        controlled=reader.controlled,
        emitter=project.node_values(Node.EMITTER) * units.flow_lps / emitter_head_m**exponent,
        emitter_exponent=exponent,
        min_level_m=project.node_values(Node.MIN_LEVEL) * units.length_m,
        max_level_m=project.node_values(Node.MAX_LEVEL) * units.length_m,
        overflows=project.node_values(Node.CAN_OVERFLOW) > 0,
    )


def _demands(project: Project, units: Units) -> Demands:
    node, category, base, pattern = project.demands()
    numbers = range(1, project.count(Count.PATTERNS) + 1)
    return Demands(
        node,
        category,
        base * units.flow_lps,
        np.where(pattern > 0, pattern, int(project.option(Option.DEFAULT_PATTERN))),
        patterns=(np.ones(1), *map(project.pattern, numbers)),
        multiplier=project.option(Option.DEMAND_MULTIPLIER),
        step_s=project.time(Time.PATTERN_STEP),
        start_s=project.time(Time.PATTERN_START),
    )


def _points(sections: Sections, name: str, index: dict[str, int], reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    owners, points, skipped = [], [], []
    for line, tokens in sections.rows[name]:
        try:
            owner, x, y = index[tokens[0]], float(tokens[1]), float(tokens[2])
        except (KeyError, IndexError, ValueError):
            x = y = math.nan
        if abs(x) + abs(y) < FARTHEST:
            owners.append(owner)
            points.append((x, y))
        else:
            skipped.append((line, tokens[0]))
    if skipped:
        reading.note(
            f"Skipped in [{name}], for an unknown ID or a bad number: {count(len(skipped), 'line')} "
            f"({some(dict.fromkeys(owner for _, owner in skipped))}).",
            "Only the map is affected.",
            file=sections.file,
            line=skipped[0][0],
        )
    return np.array(owners, np.int64), np.array(points).reshape(-1, 2)
