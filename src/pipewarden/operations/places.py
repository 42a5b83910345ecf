"""Segments as places that outlive a revision, and back."""

import json
from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np

from pipewarden.analyses.shutoff.naming import segments_named
from pipewarden.operations.incident import Place
from pipewarden.study.study import Study


def places_of(study: Study, pipes: Iterable[str], segments: Iterable[int]) -> tuple[Place, ...]:
    places = [Place("pipe", pipe) for pipe in pipes]
    layout, network = study.layout, study.network
    for segment in segments:
        own = dict.fromkeys(network.link_ids[layout.segment_links[segment]])
        for pipe in own:
            sides, shape = _sides(study, pipe)
            parts = [Place("side", pipe, side, shape) for side, there in enumerate(sides) if there == segment]
            places += [Place("whole", pipe)] if len(parts) == len(sides) else parts
        if not own:
            places += [Place("node", node) for node in network.node_ids[layout.node_segment == segment]]
    return tuple(dict.fromkeys(places))


def segments_at(study: Study, place: Place) -> list[int]:
    """Empty if the network has no such place. If a pipe's valves or ends have changed, its side is all of it."""
    network = study.network
    if place.kind == "node":
        nodes = np.flatnonzero(network.node_ids == place.id)
        valves = np.flatnonzero(np.isin(study.valves.node, nodes))
        found = [*study.layout.node_segment[nodes].tolist(), *study.layout.valve_segments.take(valves).items.tolist()]
        return [segment for segment in found if segment >= 0]
    if place.kind == "segment" or not len(links := np.flatnonzero(network.link_ids == place.id)):
        return []
    if place.kind == "pipe":
        return segments_named(study, [place.id], ())[1]
    sides, shape = _sides(study, place.id)
    if place.kind == "side" and place.layout == shape and place.side < len(sides):
        return [sides[place.side]]
    return study.layout.link_segments.take(links).items.tolist()


def _sides(study: Study, pipe: str) -> tuple[list[int], str]:
    """The segments along a pipe, and a description that changes if they could mean other parts of it."""
    layout, network = study.layout, study.network
    links = np.flatnonzero(network.link_ids == pipe)
    sides = [segment for segment, _ in groupby(layout.piece_segment[np.isin(layout.piece_link, links)].tolist())]
    around = [set(study.valves.ids[layout.boundary_valves[side]]) for side in sides]
    between = [sorted(one & other) for one, other in pairwise(around)]
    start = network.start[links[0]]
    if network.plane:  # whose nodes have no IDs of their own
        return sides, json.dumps(
            [[f"{value:.9g}" for value in network.plane.back(network.node_xy[[start]])[0]], between]
        )
    return sides, json.dumps([network.node_ids[start], between])
