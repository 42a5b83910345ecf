"""The order in which nodes are eliminated, and where the factors have entries."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from pipewarden.ragged import Ragged
from pipewarden.topology.dominators import Tree


@dataclass(frozen=True, eq=False)
class Ordering:
    position: np.ndarray  # of each node; a subtree of the elimination tree is a run that ends at its top
    parent: np.ndarray  # by position, as is all below; -1 at a root
    size: np.ndarray
    columns: Ragged  # the later nodes that each is tied to when its turn comes


def order_nodes(count: int, start: np.ndarray, end: np.ndarray) -> Ordering:
    rank = _minimum_degree(count, start, end)
    first, second = rank[start], rank[end]
    later = Ragged.from_pairs(np.minimum(first, second), np.maximum(first, second), count)
    columns, parent = [set(row) for row in later.tolist()], [-1] * count
    for node, column in enumerate(columns):
        if column:
            above = parent[node] = min(column)
            columns[above] |= column
            columns[above].discard(above)
    tree = Tree.of([0, *range(count, 0, -1)], [0, *(above + 1 for above in parent)])
    position, by_position = count - tree.first[1:], tree.order[:0:-1] - 1
    filled = Ragged.of(columns)  # type: ignore[arg-type]
    return Ordering(
        position[rank],
        parent=np.append(position, -1)[parent][by_position],
        size=tree.size[1:][by_position],
        columns=Ragged.from_pairs(position[filled.rows], position[filled.items], count),
    )


def _minimum_degree(count: int, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """SuperLU's ordering, which SciPy hands out only with the factors of some matrix of that pattern."""
    nodes, ends = np.arange(count), np.concatenate([start, end])
    values = np.concatenate([np.full(len(ends), -1.0), np.bincount(ends, minlength=count) + 1.0])
    places = (np.concatenate([ends, nodes]).astype(np.int32), np.concatenate([end, start, nodes]).astype(np.int32))
    matrix = coo_array((values, places)).tocsc()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)
