"""Service and hydrant valves, put on their own laterals.

Many are drawn at the tap, or with no lateral at all. Such a valve must never be taken to cut the main.
"""

from functools import partial
from itertools import combinations

import numpy as np
import shapely

from pipewarden.ragged import Ragged
from pipewarden.readers.gis.snap import ON_NODE_M, Snapper

_SLACK_M = 0.3  # a pipe this much farther than the nearest may still be the one meant
_FARTHEST_FROM_MAIN_M = 100.0
_SHORT_M = 30.0
_LONGEST_M = 150.0  # of a lateral that is not known to be narrower than its main
_MOST_LINKS = 30  # to follow a line for
_MOST_VALVES = 3  # on one lateral; a line with more is a main with its services drawn on it


class Laterals:
    def __init__(self, snapper: Snapper, declared: np.ndarray, main_links: np.ndarray, main_nodes: np.ndarray) -> None:
        """`declared` is 1 for a lateral, 0 for a main and NaN for neither. Isolation valves lie on the others."""
        self._snapper, self._network, self._declared = snapper, snapper.network, declared
        network = snapper.network
        self._degree = network.links_at.sizes
        self._size = np.nan_to_num(network.diameter_m)
        self._is_main = np.zeros(network.link_count, bool)
        self._is_main[main_links] = True
        self._is_main[network.links_at.take(main_nodes[self._degree[main_nodes] == 2]).items] = True
        self._links_of = Ragged.groups(network.link_pipe, len(network.pipe_ids))
        self._pairs: dict[int, tuple[int, ...]] = {}
        self._carried = np.zeros(network.link_count)

    def place(self, xy: np.ndarray, distance: np.ndarray, named: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The link and position of each valve, with -1 for one that has no lateral."""
        snapper, network = self._snapper, self._network
        row, link = shapely.STRtree(snapper.shapes).query(
            shapely.points(xy), "dwithin", distance + _SLACK_M / snapper.scale
        )
        row, link = row[snapper.lines.known[link]], link[snapper.lines.known[link]]
        position, far = snapper.projected(xy[row], link)
        far_m = far * snapper.scale
        at_end = np.minimum(position, 1 - position) * snapper.lines.length[link] * snapper.scale <= ON_NODE_M
        position = np.where(at_end, position.round(), position)
        np.add.at(self._carried, link[(far <= distance[row]) & ~at_end], 1)
        unnamed = np.array(named, object)[row] != network.link_ids[link]
        order = np.lexsort((unnamed, far_m.round(2), row)).tolist()
        links, positions, taken = np.full(len(xy), -1), np.zeros(len(xy)), set()

        def settle(pairs: list[int]) -> None:
            for pair in pairs:
                if links[row[pair]] < 0 and (place := (link[pair], round(position[pair], 9))) not in taken:
                    links[row[pair]], positions[row[pair]] = link[pair], position[pair]
                    taken.add(place)

        settle([pair for pair in order if self._branches(link[pair], position[pair], far_m[pair])])
        # A lateral that runs straight on from a main's end is believed only if no valve at all is drawn on a main.
        ends = [
            pair
            for pair in order
            if links[row[pair]] < 0 and far_m[pair] <= _SLACK_M and self._trails(link[pair], position[pair])
        ]
        if set(np.flatnonzero(links < 0).tolist()) <= set(row[ends].tolist()):
            settle(ends)
        return links, positions

    def _branches(self, link: int, position: float, off_m: float) -> bool:
        """Whether the link is part of a line that leaves a main near this place."""
        if not np.isnan(self._declared[link]):
            return bool(self._declared[link])
        if self._at_a_tap(link, position):
            return False
        length, runs = self._network.length_m, self._runs(link)
        line = list({link, *runs[0][0], *runs[1][0]})
        if not self._may_be_lateral(line) or (off_m > _SLACK_M and length[line].sum() > _SHORT_M):
            return False
        for share, (links, node), (_, far_end) in zip((position, 1 - position), runs, runs[::-1], strict=True):
            if self._degree[node] == 1 or share * length[link] + length[links].sum() > _FARTHEST_FROM_MAIN_M:
                continue
            narrower = 0 < self._size[link] < self._size[self._network.links_at[node]].max()
            if narrower or (self._degree[far_end] == 1 and length[line].sum() <= _LONGEST_M):
                return True
        return False

    def _at_a_tap(self, link: int, position: float) -> bool:
        """Whether another line leaves the link's own at this place. The valve is then that other's."""
        network = self._network
        node = network.start[link] if position < 0.5 else network.end[link]
        is_near = min(position, 1 - position) * network.length_m[link] <= _SLACK_M
        return bool(is_near and self._degree[node] > 2 and link in self._through(node))

    def _trails(self, link: int, position: float) -> bool:
        """Whether the link's pipe could be a lateral, and leads to a dead end."""
        if self._at_a_tap(link, position):
            return False
        own = self._links_of[self._network.link_pipe[link]].tolist()
        lines = [list({*own, *links}) for links, node in self._runs(link) if self._degree[node] == 1]
        return any(self._may_be_lateral(line) and self._network.length_m[line].sum() <= _LONGEST_M for line in lines)

    def _may_be_lateral(self, links: list[int]) -> bool:
        is_main = self._is_main[links] | (self._declared[links] == 0)
        return not is_main.any() and self._carried[links].sum() <= _MOST_VALVES

    def _runs(self, link: int) -> list[tuple[list[int], int]]:
        """Toward each end: the links by which its line runs on, as far as the first main, and the node reached."""
        network, runs = self._network, []
        for node in (network.start[link], network.end[link]):
            links = [link]
            while not self._is_main[links[-1]] and links[-1] in (pair := self._through(node)):
                if (following := sum(pair) - links[-1]) in links or len(links) > _MOST_LINKS:
                    break
                links.append(following)
                node = network.start[following] + network.end[following] - node
            runs.append((links[1:], node))
        return runs

    def _through(self, node: int) -> tuple[int, ...]:
        """The two links of the line that runs through a node; none at a dead end or where the size drops."""
        if node not in self._pairs:
            pairs = combinations(self._network.links_at[node].tolist(), 2)
            best = max(pairs, key=partial(self._continuity, node), default=())
            sizes = self._size[list(best)]
            self._pairs[node] = () if self._degree[node] == 2 and 0 < 1.5 * sizes.min() <= sizes.max() else best
        return self._pairs[node]

    def _continuity(self, node: int, pair: tuple[int, ...]) -> tuple[float, ...]:
        network, both = self._network, list(pair)
        straight = -float(self._heading(pair[0], node) @ self._heading(pair[1], node))
        one_pipe = len(set(network.link_pipe[both])) == 1
        return (
            self._size[both].min(),
            one_pipe,
            round(straight, 1),
            self._is_main[both].sum(),
            network.length_m[both].sum(),
        )

    def _heading(self, link: int, node: int) -> np.ndarray:
        """The direction in which a link leaves a node."""
        lines = self._snapper.lines
        points = lines.xy[lines.start[link] : lines.start[link + 1]]
        steps = points[:: 1 if self._network.start[link] == node else -1] - self._network.node_xy[node]
        lengths = np.hypot(*steps.T)
        first = np.argmax(lengths >= min(1 / self._snapper.scale, lengths.max()))
        return steps[first] / max(lengths[first], 1e-300)
