"""Rooted trees over a directed graph, without recursion. Vertex 0 is the root."""

from dataclasses import dataclass

import numpy as np

from pipewarden.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Tree:
    """The vertices at and below v are order[first[v] : first[v] + size[v]]. Outside the tree, size is 0."""

    order: np.ndarray
    first: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, vertices: list[int], parent: list[int]) -> "Tree":
        """`vertices` lists those in the tree, each after its parent."""
        size, first, filled = [0] * len(parent), [0] * len(parent), [1] * len(parent)
        for vertex in vertices[:0:-1]:
            size[vertex] += 1
            size[parent[vertex]] += size[vertex]
        size[0] += 1
        for vertex in vertices[1:]:
            above = parent[vertex]
            first[vertex] = first[above] + filled[above]
            filled[above] += size[vertex]
        order = np.empty(len(vertices), np.int64)
        order[np.array(first)[vertices]] = vertices
        return cls(order, np.array(first), np.array(size))


def breadth_first_tree(successors: Ragged) -> Tree:
    following = successors.tolist()
    parent, queue = [0] + [-1] * (len(following) - 1), [0]
    for vertex in queue:
        for other in following[vertex]:
            if parent[other] < 0:
                parent[other] = vertex
                queue.append(other)
    return Tree.of(queue, parent)


def dominator_tree(successors: Ragged, predecessors: Ragged) -> Tree:
    """Below each vertex lie those whose every path from the root passes it (Lengauer and Tarjan)."""
    vertices, number, parent = _depth_first(successors.tolist())
    preceding = predecessors.tolist()
    count = len(vertices)  # from here on, a vertex is its depth-first number
    semi, least, dominator, ancestor = list(range(count)), list(range(count)), [0] * count, [-1] * count
    waiting: list[list[int]] = [[] for _ in range(count)]

    def lowest(vertex: int) -> int:
        """The vertex of least semidominator on the linked path above this one, which is then compressed."""
        path, top = [], vertex
        while ancestor[top] >= 0 and ancestor[ancestor[top]] >= 0:
            path.append(top)
            top = ancestor[top]
        for step in reversed(path):
            above = ancestor[step]
            if semi[least[above]] < semi[least[step]]:
                least[step] = least[above]
            ancestor[step] = ancestor[above]
        return least[vertex]

    for vertex in range(count - 1, 0, -1):
        for other in preceding[vertices[vertex]]:
            if number[other] >= 0:
                semi[vertex] = min(semi[vertex], semi[lowest(number[other])])
        waiting[semi[vertex]].append(vertex)
        above = ancestor[vertex] = parent[vertex]
        for other in waiting[above]:
            best = lowest(other)
            dominator[other] = best if semi[best] < semi[other] else above
        waiting[above].clear()
    immediate = [0] * len(number)
    for vertex in range(1, count):
        if dominator[vertex] != semi[vertex]:
            dominator[vertex] = dominator[dominator[vertex]]
        immediate[vertices[vertex]] = vertices[dominator[vertex]]
    return Tree.of(vertices, immediate)


def _depth_first(following: list[list[int]]) -> tuple[list[int], list[int], list[int]]:
    """Vertices in the order met, the number of each (-1 if never met), and the parent of each by number."""
    vertices: list[int] = []
    number, parent, stack = [-1] * len(following), [], [(0, 0)]
    while stack:
        vertex, above = stack.pop()
        if number[vertex] < 0:
            here = number[vertex] = len(vertices)
            vertices.append(vertex)
            parent.append(above)
            stack += [(other, here) for other in following[vertex] if number[other] < 0]
    return vertices, number, parent
