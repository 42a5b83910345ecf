"""Segmentation beside WNTR's, and how soon --help answers."""

import time

import pandas as pd
import wntr
from common import machine, model_and_valves, run_command

import pipewarden
from pipewarden.topology.segments import find_segments


def main() -> None:
    print(machine())
    model, _, valves = model_and_valves("BWSN_Network_2")
    system = pipewarden.load(model, valves=valves)
    began = time.perf_counter()
    layout = find_segments(system.network, system.valves)
    ours = time.perf_counter() - began

    graph, layer = wntr.network.WaterNetworkModel(model).to_graph(), pd.read_csv(valves)[["link", "node"]]
    began = time.perf_counter()
    nodes, links, sizes = wntr.metrics.valve_segments(graph, layer)
    theirs = time.perf_counter() - began

    network = system.network
    labels = [*nodes[network.node_ids], *links[network.link_ids[layout.piece_link]]]
    same = len(set(zip(labels, layout.segment, strict=True))) == layout.count == len(sizes)
    print(f"BWSN_Network_2: {layout.count:,} segments, {'the same as' if same else 'NOT'} WNTR's")
    print(f"  pipewarden {ours * 1000:.1f} ms, WNTR {theirs:.1f} s: {theirs / ours:,.0f} times as fast")
    print(f"--help: {min(run_command('--help').seconds for _ in range(3)):.2f} s")


if __name__ == "__main__":
    main()
