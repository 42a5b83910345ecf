"""Segments: the largest sets of pipes and nodes joined without passing an isolation valve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipewarden.network.model import Frozen, Network, components
from pipewarden.network.valves import Valves
from pipewarden.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Segmentation(Frozen):
    """Valves cut links into *pieces*. Nodes and pieces are the *elements*, numbered in that order, and a
    *joint* ties two elements that follow each other along a link, through a valve or not.

    The hydraulic model is never split: a link carries nothing once any piece of it is shut.
    """

    network: Network
    valves: Valves
    count: int
    segment: np.ndarray  # of each element; -1 for a node that is a valve
    piece_link: np.ndarray
    piece_from: np.ndarray  # shares of the link's length
    piece_to: np.ndarray
    joint_link: np.ndarray
    joint_tail: np.ndarray  # the element towards the link's start
    joint_head: np.ndarray
    joint_valve: np.ndarray  # -1 for none
    valve_elements: Ragged  # the elements that each valve holds apart

    @property
    def node_segment(self) -> np.ndarray:
        return self.segment[: self.network.node_count]

    @property
    def piece_segment(self) -> np.ndarray:
        return self.segment[self.network.node_count :]

    @cached_property
    def ids(self) -> np.ndarray:
        return np.array([f"S{number}" for number in range(1, self.count + 1)], object)

    @cached_property
    def piece_length_m(self) -> np.ndarray:
        return (self.piece_to - self.piece_from) * self.network.length_m[self.piece_link]

    @cached_property
    def valve_segments(self) -> Ragged:
        """The segments that each valve touches: only one where a loop leads around it."""
        sides = self.valve_elements
        return Ragged.from_pairs(sides.rows, self.segment[sides.items], len(self.valves))

    @cached_property
    def boundary_valves(self) -> Ragged:
        """The valves between each segment and any other."""
        touched = self.valve_segments
        return touched.where(touched.sizes[touched.rows] > 1).transposed(self.count)

    @cached_property
    def is_lateral(self) -> np.ndarray:
        """Marks the segments that only service valves bound and that hold no source."""
        boundary, service = self.boundary_valves, self.valves.service
        lateral = (boundary.sizes > 0) & (boundary.total(~service) == 0)
        lateral[self.node_segment[self.network.is_store & (self.node_segment >= 0)]] = False
        return lateral

    def with_laterals(self, sets: Ragged) -> Ragged:
        """Each set of segments, with the laterals that hang on its mains."""
        group = self.groups(self.valves.service)
        laterals = Ragged.groups(np.where(self.is_lateral, group, -1), int(group.max(initial=-1)) + 1)
        mains = sets.where(~self.is_lateral[sets.items])
        return sets.union(Ragged(mains.start, group[mains.items]).through(laterals))

    @cached_property
    def segment_links(self) -> Ragged:
        return Ragged.from_pairs(self.piece_segment, self.piece_link, self.count)

    @cached_property
    def link_segments(self) -> Ragged:
        """The segments to shut for work on each link: its own, or both sides of a link that is a valve."""
        own = self.segment_links.transposed(self.network.link_count)
        valves = np.flatnonzero(self.valves.is_link)
        sides = self.valve_segments.take(valves)
        return own.union(Ragged.from_pairs(self.valves.link[valves][sides.rows], sides.items, len(own)))

    def groups(self, failing: np.ndarray) -> np.ndarray:
        """A label for each segment, shared by those joined through the valves marked as `failing`."""
        sides = self.valve_segments.take(np.flatnonzero(failing))
        return components(self.count, sides.items[sides.start[sides.rows]], sides.items)

    @cached_property
    def shut_together(self) -> tuple[np.ndarray, Ragged]:
        """Each segment's group, and each group's segments: inoperable valves cannot hold them apart."""
        group = self.groups(self.valves.stuck_open)
        return group, Ragged.groups(group, int(group.max(initial=-1)) + 1)


def find_segments(network: Network, valves: Valves) -> Segmentation:
    nodes, links = network.node_count, np.arange(network.link_count)
    valve_at_node = np.full(nodes, -1)
    valve_at_node[valves.node[valves.node >= 0]] = np.flatnonzero(valves.node >= 0)

    # A link's joints are its two ends and its valves, in order along it.
    on_link = np.flatnonzero(valves.link >= 0)
    link = np.concatenate([links, valves.link[on_link], links])
    place = np.concatenate(
        [np.zeros(len(links)), np.nan_to_num(valves.position[on_link], nan=0.5), np.ones(len(links))]
    )
    valve = np.concatenate([np.full(len(links), -1), on_link, np.full(len(links), -1)])
    order = np.lexsort((place, link))
    link, place, valve = link[order], place[order], valve[order]
    first, last = np.diff(link, prepend=-1) > 0, np.diff(link, append=len(links)) > 0

    # An end merges with a valve that sits right there, unless the node is a valve too.
    is_link = np.isin(link, valves.link[valves.is_link])
    merged = first & (is_link | (np.roll(place, -1) == 0)) & (valve_at_node[network.start[link]] < 0)
    merged |= last & (is_link | (np.roll(place, 1) == 1)) & (valve_at_node[network.end[link]] < 0)
    link, place, valve = link[~merged], place[~merged], valve[~merged]
    first, last = np.diff(link, prepend=-1) > 0, np.diff(link, append=len(links)) > 0

    after = nodes + np.cumsum(~last) - 1  # a piece follows every joint but a link's last
    tail = np.where(first, network.start[link], np.roll(after, 1))
    head = np.where(last, network.end[link], after)
    valve = np.where(first & (valve < 0), valve_at_node[network.start[link]], valve)
    valve = np.where(last & (valve < 0), valve_at_node[network.end[link]], valve)

    elements = nodes + int(np.count_nonzero(~last))
    part = components(elements, tail[valve < 0], head[valve < 0])
    member = np.concatenate([valve_at_node < 0, np.ones(elements - nodes, bool)])
    segment = np.full(elements, -1)
    segment[member] = np.unique(part[member], return_inverse=True)[1]
    sides = np.concatenate([tail, head])
    return Segmentation(
        network,
        valves,
        count=int(segment.max()) + 1,
        segment=segment,
        piece_link=link[~last],
        piece_from=place[~last],
        piece_to=np.roll(place, -1)[~last],
        joint_link=link,
        joint_tail=tail,
        joint_head=head,
        joint_valve=valve,
        valve_elements=Ragged.from_pairs(np.tile(valve, 2), np.where(member[sides], sides, -1), len(valves)),
    )
