"""The further data of runs over time, in the solver's own numbering of nodes and links."""

from typing import NamedTuple

import numpy as np

RUNNING, FINISHED, FAILED = range(3)


class Rig(NamedTuple):
    """The network, as far as runs change it."""

    laws: np.ndarray  # of each link as it starts, and then of each command
    slot_of: np.ndarray  # by link, or -1
    slot_link: np.ndarray  # by slot; -1 for a link that never carries water
    place_node: np.ndarray
    tank_of: np.ndarray  # by node, or -1
    losing: np.ndarray  # the nodes with an emitter or leaks
    injecting: np.ndarray
    arc_start: np.ndarray  # by node: the arcs that leave it
    arc_end: np.ndarray  # by arc: the node that it leads to, its link, and the way along that link
    arc_link: np.ndarray
    arc_way: np.ndarray
    ways: np.ndarray  # by link; scratch space for those that are operated
    queue: np.ndarray
    relaid: np.ndarray  # the links whose law differs from the origin's; the first entry counts them


class Origin(NamedTuple):
    """The undamaged state that is the origin of x, and the one that follows it."""

    links: np.ndarray
    command: np.ndarray
    limit: np.ndarray
    dry: np.ndarray
    short: np.ndarray  # the nodes that have water but lack pressure
    asked_lps: np.ndarray  # by node: its positive demands
    demand_lps: float  # of all nodes
    next_command: np.ndarray
    next_limit: np.ndarray
    next_s: int
    valid_until_s: int  # the end of the pattern step


class Batch(NamedTuple):
    """Outages, one to a row."""

    gone_start: np.ndarray
    gone: np.ndarray
    closed_start: np.ndarray
    closed: np.ndarray
    start_s: int
    end_s: np.ndarray
    status: np.ndarray
    dry: np.ndarray  # rows × nodes


class Log(NamedTuple):
    """The steps made since it was last emptied; see `course.Steps`."""

    used: np.ndarray  # one number
    row: np.ndarray
    start_s: np.ndarray
    length_s: np.ndarray
    missing_lps: np.ndarray
    short_start: np.ndarray
    short: np.ndarray
    share: np.ndarray
    level_m: np.ndarray  # steps × tanks, as is the next
    limit: np.ndarray
