"""What loses its path from every source when segments are shut."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipewarden.network.model import components, reached
from pipewarden.ragged import Ragged, offsets, spans
from pipewarden.topology import search
from pipewarden.topology.dominators import Tree, breadth_first_tree, dominator_tree
from pipewarden.topology.segments import Segmentation

_WORTH_COMPILING = 60_000  # vertices searched


@dataclass(frozen=True, eq=False)
class Passage:
    """Where water can go at one moment."""

    forward: np.ndarray  # by link
    backward: np.ndarray
    source: np.ndarray  # by node
    at_any_time: "Passage | None" = None  # where it may go once controls act or tanks fill, if that is further

    def with_open(self, links: np.ndarray) -> "Passage":
        later = self.at_any_time and self.at_any_time.with_open(links)
        return Passage(self.forward | links, self.backward | links, self.source, later)


class FlowGraph:
    """The network as a directed graph of *cells*: the parts of a segment that are joined both ways.

    Most segments are one cell. Cell 0 is a root that feeds every source.
    """

    def __init__(self, segmentation: Segmentation, passage: Passage) -> None:
        self.segmentation, self.passage = segmentation, passage
        nodes, valves = segmentation.network.node_count, segmentation.valves
        tail, head, link = segmentation.joint_tail, segmentation.joint_head, segmentation.joint_link
        valve = segmentation.joint_valve
        # Water always fills a piece. A closed or one-way link only keeps it from leaving at a node.
        onward = (head >= nodes) | passage.forward[link]
        back = (tail >= nodes) | passage.backward[link]
        joined = onward & back & (valve < 0)
        self.cell = cell = components(len(segmentation.segment), tail[joined], head[joined]) + 1
        self.size = size = int(cell.max()) + 1
        self.cell_segment = np.full(size, -1)
        self.cell_segment[cell] = segmentation.segment
        self.cell_nodes = Ragged.groups(cell[:nodes], size)

        sources = cell[:nodes][passage.source]
        origin = np.concatenate([np.zeros(len(sources), np.int64), cell[tail[onward]], cell[head[back]]])
        target = np.concatenate([sources, cell[head[onward]], cell[tail[back]]])
        through = np.concatenate([np.full(len(sources), -1), valve[onward], valve[back]])
        self._arcs = origin[origin != target], target[origin != target], through[origin != target]
        self.successors = Ragged.from_pairs(*self._open_arcs(valves.closed), size)
        self.predecessors = self.successors.transposed(size)
        self._tree = breadth_first_tree(self.successors)
        self.fed = self._tree.size > 0

        # Shutting a segment takes out its cells, and the nodes that are its valves.
        touched = segmentation.valve_segments
        valve_cell = np.where(valves.node >= 0, cell[valves.node], -1)[touched.rows]
        closing = Ragged.from_pairs(touched.items, valve_cell, segmentation.count)
        self.segment_cells = Ragged.groups(self.cell_segment, segmentation.count).union(closing)

    def _open_arcs(self, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        origin, target, valve = self._arcs
        passable = ~np.append(closed, False)[valve]
        return origin[passable], target[passable]

    def fed_with(self, closed: np.ndarray, shut: Sequence[int] = ()) -> np.ndarray:
        """By cell, with just these valves closed and these segments shut."""
        origin, target = self._open_arcs(closed)
        standing = np.ones(self.size, bool)
        standing[self.segment_cells.take(np.array(shut, np.int64)).items] = False
        return reached(self.size, origin[standing[target]], target[standing[target]], np.zeros(1, np.int64))

    @cached_property
    def at_any_time(self) -> "FlowGraph":
        return FlowGraph(self.segmentation, self.passage.at_any_time) if self.passage.at_any_time else self

    @cached_property
    def node_fed(self) -> np.ndarray:
        return self.fed[self.cell[: self.segmentation.network.node_count]]

    def by_cell(self, node_values: np.ndarray) -> np.ndarray:
        return self.cell_nodes.total(node_values)

    def search_work(self, outages: Ragged) -> float:
        return float(self.segment_cells.total(self._tree.size)[outages.items].sum())

    def lost(self, outages: Ragged, *, many: bool = False) -> Ragged:
        """For each set of shut segments, the cells that had a path from a source and now have none.

        `many` says that more such calls will follow.
        """
        large = many or self.search_work(outages) > _WORTH_COMPILING
        removed, tree = outages.through(self.segment_cells), self._tree
        start, items = (search.compiled() if large else search.unreachable)(
            *(removed.start, removed.items, tree.order, tree.first, tree.size),
            *(self.predecessors.start, self.predecessors.items, self.successors.start, self.successors.items),
        )
        return Ragged(start, items)

    def lost_totals(self, outages: Ragged, node_values: np.ndarray) -> np.ndarray:
        """The sum of `node_values` over the nodes left without a path, whether or not they had one."""
        weight, many = self.by_cell(node_values), self.search_work(outages) > _WORTH_COMPILING
        step = max(16, 2**24 // self.size)
        batches = (np.arange(row, min(row + step, len(outages))) for row in range(0, len(outages), step))
        totals = [self.lost(outages.take(rows), many=many).total(weight) for rows in batches]
        return np.concatenate([np.zeros(0), *totals]) + weight[~self.fed].sum()


class Isolation:
    """The cells lost by shutting each segment, with any that inoperable valves tie to it.

    Segment s loses order[first[s] : last[s]] and extra[s]. The ranges are subtrees of the dominator tree,
    so a long branch takes linear time and space. Where no one cell of a segment dominates its others,
    that segment is searched by itself.
    """

    def __init__(self, graph: FlowGraph) -> None:
        self.graph = graph
        group, members = graph.segmentation.shut_together
        tree = dominator_tree(graph.successors, graph.predecessors)
        removed = members.through(graph.segment_cells).distinct()
        removed = removed.where(graph.fed[removed.items])
        first, last = self._span(removed.where(~self._dead_ends(removed)), tree)
        is_subtree = (last == first) | (tree.size[tree.order[first]] == last - first)

        searched = graph.lost(members.take(np.flatnonzero(~is_subtree)))
        position, rows = tree.first[removed.items], removed.rows
        outside = is_subtree[rows] & ((position < first[rows]) | (position >= last[rows]))
        bounds = len(tree.order) + offsets(searched.sizes)
        first[~is_subtree], last[~is_subtree] = bounds[:-1], bounds[1:]
        self.order = np.concatenate([tree.order, searched.items])
        self.first, self.last, self.extra = first[group], last[group], removed.where(outside).take(group)
        self._removed = removed.take(group)

    def _dead_ends(self, removed: Ragged) -> np.ndarray:
        """Marks the valve nodes left with one neighbour at most: nothing else depends on them."""
        graph = self.graph
        around = graph.successors.union(graph.predecessors).take(removed.items)
        keys = removed.rows * graph.size + removed.items
        standing = ~np.isin(removed.rows[around.rows] * graph.size + around.items, keys)
        is_valve = graph.cell_segment[removed.items] < 0
        neighbours = np.bincount(around.rows[standing], minlength=len(keys))
        return (neighbours <= 1) & is_valve

    @staticmethod
    def _span(cells: Ragged, tree: Tree) -> tuple[np.ndarray, np.ndarray]:
        first, last = np.full(len(cells), len(tree.order)), np.zeros(len(cells), np.int64)
        np.minimum.at(first, cells.rows, tree.first[cells.items])
        np.maximum.at(last, cells.rows, (tree.first + tree.size)[cells.items])
        return np.minimum(first, last), last

    def totals(self, node_values: np.ndarray) -> np.ndarray:
        """For each segment, the sum over the nodes left without a path, whether or not they had one."""
        weight = self.graph.by_cell(node_values)
        running = np.concatenate([[0], np.cumsum(weight[self.order])])
        inside = np.maximum(running[self.last] - running[self.first], 0)
        return inside + self.extra.total(weight) + weight[~self.graph.fed].sum()

    @cached_property
    def nodes_cut_off(self) -> np.ndarray:
        """How many nodes outside each shut segment lose their path: its unintended isolation."""
        fed = self.graph.node_fed.astype(float)
        return np.rint(self.totals(fed) - self._removed.total(self.graph.by_cell(fed))).astype(np.int64)

    def cells(self, segments: np.ndarray) -> Ragged:
        sizes = self.last[segments] - self.first[segments]
        ranged = Ragged(offsets(sizes), self.order[spans(self.first[segments], sizes)])
        return ranged.union(self.extra.take(segments))
