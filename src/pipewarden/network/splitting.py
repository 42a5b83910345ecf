"""Cutting the links of a network from GIS, to make nodes for tees, sources and customers."""

from dataclasses import dataclass, replace

import numpy as np

from pipewarden.network.geometry import Lines
from pipewarden.network.model import Network, NodeKind
from pipewarden.network.valves import Valves
from pipewarden.ragged import spans

SAME_PLACE_M = 0.05


@dataclass(frozen=True, eq=False)
class Split:
    network: Network
    node: np.ndarray  # at each place asked for
    parent: np.ndarray  # the former link of each link; these are in order
    low: np.ndarray  # the shares of that link between which it runs
    high: np.ndarray

    def carried(self, valves: Valves) -> Valves:
        """The valves on the new links. One that lies at a cut becomes that node."""
        rows = np.flatnonzero(valves.link >= 0)
        old, place = valves.link[rows], valves.position[rows]
        new = np.searchsorted(2 * self.parent + self.low, 2 * old + place, "right") - 1
        share = ((place - self.low[new]) / (self.high[new] - self.low[new])).clip(0, 1)
        length = self.network.length_m[new]
        at_start = (self.low[new] > 0) & (share * length <= SAME_PLACE_M)
        at_end = (self.high[new] < 1) & ((1 - share) * length <= SAME_PLACE_M)
        at = np.select([at_start, at_end], [self.network.start[new], self.network.end[new]], -1)
        first = np.zeros(len(rows), bool)
        first[np.unique(at, return_index=True)[1]] = True
        at[~first] = -1
        link, position, node = valves.link.copy(), valves.position.copy(), valves.node.copy()
        link[rows], position[rows], node[rows] = np.where(at < 0, new, -1), np.where(at < 0, share, np.nan), at
        return replace(valves, link=link, position=position, node=node)


def split(network: Network, link: np.ndarray, position: np.ndarray) -> Split:
    """Makes a node at each place, unless there is one within a few centimetres along the link."""
    lines, links = Lines.of(network), np.arange(network.link_count)
    length = network.length_m[link]
    node = np.where(position < 0.5, network.start[link], network.end[link])
    inner = np.flatnonzero(np.minimum(position, 1 - position) * length > SAME_PLACE_M)
    inner = inner[np.lexsort((position[inner], link[inner]))]
    apart = np.diff(position[inner], prepend=0) * length[inner] > SAME_PLACE_M
    fresh = apart | (np.diff(link[inner], prepend=-1) > 0)
    node[inner] = network.node_count + np.cumsum(fresh) - 1
    cuts = inner[fresh]

    parent, low = np.concatenate([links, link[cuts]]), np.concatenate([np.zeros(len(links)), position[cuts]])
    order = np.lexsort((low, parent))
    parent, low, start = parent[order], low[order], np.concatenate([network.start, node[cuts]])[order]
    last = np.diff(parent, append=len(links)) > 0
    high = np.where(last, 1.0, np.roll(low, -1))
    parts = lines.parts(parent, low, high)
    bends = np.diff(parts.start) - 2
    size = network.node_count + len(cuts)
    divided = replace(
        network,
        node_ids=np.concatenate([network.node_ids, numbered_nodes(network.node_count, size)]),
        node_kind=np.pad(network.node_kind, (0, len(cuts)), constant_values=NodeKind.JUNCTION),
        elevation_m=np.zeros(size),
        node_xy=np.concatenate([network.node_xy, lines.point(link[cuts], position[cuts])]),
        link_ids=network.link_ids[parent],
        link_kind=network.link_kind[parent],
        start=start,
        end=np.where(last, network.end[parent], np.roll(start, -1)),
        length_m=network.length_m[parent] * (high - low),
        diameter_m=network.diameter_m[parent],
        always_closed=network.always_closed[parent],
        bend_link=np.repeat(np.arange(len(parent)), bends),
        bend_xy=parts.xy[spans(parts.start[:-1] + 1, bends)],
    )
    return Split(divided, node, parent, low, high)


def numbered_nodes(first: int, last: int) -> np.ndarray:
    return np.array([f"N{number + 1}" for number in range(first, last)], object)
