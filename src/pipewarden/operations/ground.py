"""One revision of a normal network, held ready for the board."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pipewarden.operations.incident import Place
from pipewarden.operations.log import Log
from pipewarden.operations.places import segments_at
from pipewarden.ragged import Ragged
from pipewarden.study.repairs import Duration, repair_times
from pipewarden.study.study import Study
from pipewarden.topology.isolation import FlowGraph
from pipewarden.topology.shutoff import Bounds, bounds_of


@dataclass(frozen=True, eq=False)
class Positions:
    """Marks, by valve."""

    closed: np.ndarray
    stuck: np.ndarray


class Ground:
    def __init__(self, study: Study) -> None:
        self.study, self.layout, self.valves = study, study.layout, study.valves
        self.row = {name: row for row, name in enumerate(self.valves.ids)}
        self.segments_at = lru_cache(4096)(self._segments_at)
        self.positions = lru_cache(2)(self._positions)
        self.cut_off_only_by_both = lru_cache(4096)(self._cut_off_only_by_both)
        self.cut_off_beside = lru_cache(256)(self._cut_off_beside)
        self._bounds = lru_cache(128)(self._packed_bounds)

    @cached_property
    def graph(self) -> FlowGraph:
        """Unlike the study's, it lets water through a normally closed valve that is opened."""
        network = self.study.network
        ties = self.valves.closed_links(network)
        ties[network.always_closed] = False
        ties[self.valves.link[self.valves.closed & (self.valves.link >= 0)]] = True
        return FlowGraph(self.layout, self.study.graph.passage.with_open(ties))

    def _segments_at(self, place: Place) -> list[int]:
        return segments_at(self.study, place)

    def _positions(self, log: Log) -> Positions:
        closed, stuck = self.valves.closed.copy(), ~self.valves.operable
        for valve, facts in log.facts.items():
            if (row := self.row.get(valve)) is not None:
                if facts.stuck is not None:
                    stuck[row] = facts.stuck
                if facts.closed is not None and not (facts.closed and facts.is_assumed and stuck[row]):
                    closed[row] = facts.closed
        return Positions(closed, stuck)

    def bounds(self, segments: Iterable[int], leaking: np.ndarray, closed: np.ndarray) -> Bounds:
        return self._bounds(tuple(segments), np.packbits([leaking, closed]).tobytes())

    def _packed_bounds(self, segments: tuple[int, ...], marks: bytes) -> Bounds:
        size = len(self.valves)
        leaking, closed = np.unpackbits(np.frombuffer(marks, np.uint8), count=2 * size).astype(bool).reshape(2, size)
        return bounds_of(self.graph, segments, leaking, closed)

    def dry_nodes(self, closed: np.ndarray, shut: Iterable[int] = ()) -> np.ndarray:
        """Marks those that have a path from a source in the normal network, and none with just these valves closed."""
        graph = self.graph
        return graph.node_fed & ~graph.fed_with(closed, list(shut))[graph.cell[: self.study.network.node_count]]

    def _cut_off_only_by_both(self, one: tuple[int, ...], other: tuple[int, ...]) -> np.ndarray:
        """The rows of those customers."""
        together, *apart = self.study.graph.lost(Ragged.of([one + other, one, other]))
        return self._customers_in(np.setdiff1d(together, np.concatenate(apart)))

    def _cut_off_beside(self, own: tuple[int, ...], others: tuple[int, ...]) -> np.ndarray:
        """The rows of the customers whom these segments cut off alone, or take the last path from."""
        together, alone, without = self.study.graph.lost(Ragged.of([own + others, own, others]))
        return self._customers_in(np.union1d(alone, np.setdiff1d(together, without)))

    def _customers_in(self, cells: np.ndarray) -> np.ndarray:
        nodes = self.study.graph.cell_nodes.take(cells).items
        return np.flatnonzero(np.isin(self.study.system.customers.node, nodes))

    @cached_property
    def repair_s(self) -> np.ndarray:
        """By segment."""
        return repair_times(self.study.fork(), Duration(None)).of_segments()

    def pools(self, closed: np.ndarray) -> np.ndarray:
        """A label for each segment, shared by those that open valves join. No pump or check valve is trusted."""
        return self.layout.groups(~closed)

    @cached_property
    def source_segments(self) -> np.ndarray:
        segments = self.layout.node_segment[self.graph.at_any_time.passage.source]
        return np.unique(segments[segments >= 0])
