"""The solver's data. Heads are in metres and flows in L/s. Nodes are numbered in order of elimination.

The unknown `x` of a node is its head's departure from the undamaged state. Every element is held as a
straight line in x, and stays on its undamaged line until that no longer fits its law.
"""

from typing import Any, NamedTuple

import numpy as np

from pipewarden.ragged import record_type

Record = Any  # one row of the arrays below, with its fields as attributes

HEAD_TOLERANCE = 2e-4  # the most by which any element may depart from its law
FLOW_TOLERANCE = 1e-4  # and any node from balance, or a one-way link from its direction
STIFF = 1e7  # the greatest conductance, L/s per metre
LEAK = 1e-8  # that of a link which has closed itself; it keeps the heads behind it defined
PINNED = 1e30  # ties a node's head to its undamaged value

# The law of an open link.
POWER, DARCY, CURVE, PUMP_POWER, PUMP_CURVE, CONSTANT_POWER, BREAKER = range(7)
# What a valve holds.
NO_CONTROL, HOLDS_DOWNSTREAM, HOLDS_UPSTREAM, HOLDS_FLOW = range(4)
# The state of a link.
OPEN, HOLDING, CLOSED, REMOVED = range(4)
# The state of a demand or an emitter.
FULL, PART, NONE = range(3)


LINK = record_type(
    # Head loss is lift + resistance × flow^exponent + minor × flow², or follows points[first_point:last_point].
    "window drop resistance exponent minor lift setting least_slope usual_flow roughness viscous_flow",
    "start end entry first_point last_point",
    "law control forward backward",
)
# flow = constant + by_start × x[start] − by_end × x[end], drawn when the flow was `flow`.
LINK_LINE = record_type("constant by_start by_end flow", flags="state redrawn")

NODE = record_type(
    # `pressure` is that of the undamaged state. Demand is met between `low` and `low + span`.
    "pressure demand low span inverse_exponent emitter inverse_emitter_exponent",
    "first_neighbour last_neighbour first_update last_update",
    "is_store has_customers",
)
# Demand is constant + slope × x, and likewise the flows of the emitter and of leaks. A pinned node's x is `held`.
NODE_LINE = record_type(
    "pivot excess load held demand_constant demand_slope emitter_constant emitter_slope leak_constant leak_slope "
    "leak_fixed leak_growing",
    flags="demand_state emitter_state leak_state pinned",
)
# What the passes over the elimination tree need. The subtree of node j is j − size + 1 … j. It is sure to fit
# its laws while the x around it differ by at most `spread` and none is under −`fall`.
TREE = record_type(
    "spread fall own_fall pushed solved",
    "parent size first_entry last_entry first_link last_link seen",
    "anchored marked stale reload",
)
# An entry of the factors, at (row, column) and mirrored, as positive multiples of the column's pivot.
ENTRY = record_type("lower upper")


class Model(NamedTuple):
    """The network, and the state that is the origin of x."""

    links: np.ndarray
    nodes: np.ndarray
    row: np.ndarray  # of each entry
    neighbour: np.ndarray  # the links at each node
    update_column: np.ndarray  # the earlier columns that have an entry in each node's row
    update_entry: np.ndarray
    points: np.ndarray
    leaks: np.ndarray  # by link: what it adds to `leak_fixed` and `leak_growing` at each of its junctions


class State(NamedTuple):
    links: np.ndarray
    nodes: np.ndarray
    entries: np.ndarray


class Work(NamedTuple):
    """One thread's scratch space."""

    tree: np.ndarray
    x: np.ndarray
    slot: np.ndarray
    marked: np.ndarray
    visited: np.ndarray
    counters: np.ndarray


SWEEP, VISITED = range(2)  # in `Work.counters`
