"""What has no water at one instant of a run, by the rule of `dryness.dry_nodes`."""

import numpy as np

from pipewarden.hydraulics.native.records import Model
from pipewarden.hydraulics.native.rig import Rig
from pipewarden.hydraulics.stepping.state import EMPTY, FULL, Plant, Run
from pipewarden.hydraulics.stepping.steps import lone_injections_run
from pipewarden.jit import inner
from pipewarden.ragged import Index

_WET, _DRY, _INJECTED, _TRIED = 0, 1, 2, 4  # the last is added to one of the others


@inner
def limit_at(rig: Rig, run: Run, node: Index) -> int:
    return run.limit[rig.tank_of[node]] if rig.tank_of[node] >= 0 else 0


@inner
def find_dry(
    model: Model, rig: Rig, plant: Plant, run: Run, gone: np.ndarray, closed: np.ndarray, dry: np.ndarray
) -> bool:
    """Fills in `dry`, and says whether it depends on the injections of the moment."""
    ways, queue, found = rig.ways, rig.queue, 0
    for slot in range(len(run.command)):
        if rig.slot_link[slot] >= 0:
            ways[rig.slot_link[slot]] = plant.commands[run.command[slot]].ways
    for link in closed:
        ways[link] = ways[link] << 2 & 15  # out of sight of the arcs, until it is shifted back
    for node in range(len(dry)):
        dry[node] = _DRY
    for node in rig.place_node[: plant.stores]:
        if not limit_at(rig, run, node) & EMPTY:
            dry[node], queue[found] = _WET, node
            found += 1
    while found:
        found -= 1
        node = queue[found]
        for arc in range(rig.arc_start[node], rig.arc_start[node + 1]):
            other = rig.arc_end[arc]
            if dry[other] and ways[rig.arc_link[arc]] & rig.arc_way[arc]:
                dry[other] = _WET
                if rig.tank_of[other] < 0:  # a tank that was no source is empty, and passes nothing on
                    queue[found] = other
                    found += 1
    for node in gone:
        dry[node] = _DRY
    depends = False
    for node in rig.injecting:
        depends |= dry[node] != _WET
        if dry[node] == _DRY and model.nodes[node].demand < 0 and lone_injections_run(run):
            _inject(rig, run, node, dry)
    if depends:
        for node in range(len(dry)):
            dry[node] &= _DRY
    for link in closed:
        ways[link] >>= 2
    return depends


@inner
def _inject(rig: Rig, run: Run, source: Index, dry: np.ndarray) -> None:
    queue, found, position, has_outlet = rig.queue, 1, 0, False
    queue[0] = source
    dry[source] |= _TRIED
    while position < found:
        node = queue[position]
        position += 1
        if rig.tank_of[node] >= 0:
            continue
        for arc in range(rig.arc_start[node], rig.arc_start[node + 1]):
            other = rig.arc_end[arc]
            if rig.ways[rig.arc_link[arc]] & rig.arc_way[arc] and not limit_at(rig, run, other) & FULL:
                has_outlet |= dry[other] == _WET or rig.tank_of[other] >= 0
                if dry[other] == _DRY or dry[other] == _INJECTED:
                    dry[other] |= _TRIED
                    queue[found] = other
                    found += 1
    for node in queue[:found]:
        dry[node] = _INJECTED if has_outlet else dry[node] - _TRIED
