"""Earthquakes on the Schutterwald gas network, beside a plain NetworkX loop.

The network comes from pandapipes, which needs an older pandas and so is run by uv in an environment of its own.
"""

import json
import subprocess
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pyogrio.raw
import shapely
from common import machine, run_command

import pipewarden

RUNS, PEER_RUNS = 10_000, 500
EXPORT = """
import json, pandapipes.networks as networks
net = networks.schutterwald_gas()
xy = net.junction_geodata[["x", "y"]]
print(json.dumps({
    "lines": [[xy.loc[a].tolist(), xy.loc[b].tolist()] for a, b in zip(net.pipe.from_junction, net.pipe.to_junction)],
    "diameters": net.pipe.inner_diameter_mm.tolist(),
    "customers": xy.loc[net.sink.junction].values.tolist(),
    "sources": xy.loc[net.ext_grid.junction].values.tolist(),
}))
"""


def schutterwald() -> dict[str, np.ndarray]:
    command = ["uv", "run", "--quiet", "--isolated", "--no-project", "--with", "pandapipes", "python", "-c", EXPORT]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {name: np.array(values) for name, values in json.loads(printed.splitlines()[-1]).items()}


def export(town: dict[str, np.ndarray], copies: int, path: Path) -> list[str]:
    """Writes the town so many times side by side, with made-up hazard blocks, and returns the arguments naming it."""
    low, high = town["lines"].min(axis=(0, 1)) - 1, town["lines"].max(axis=(0, 1)) + 1
    corners = np.mgrid[low[0] : high[0] : 300, low[1] : high[1] : 300].reshape(2, -1).T
    shifts = [(copy * (high[0] - low[0] + 600), 0) for copy in range(copies)]
    rng = np.random.default_rng(0)
    ranges = {"pga_g": (0.25, 0.45), "population": (50, 900), "evacuees": (5, 90), "ignitions": (0, 0.3)}

    def write(name: str, shapes: np.ndarray, **columns: np.ndarray) -> None:
        shapes = np.concatenate([shapely.transform(shapes, lambda xy, by=shift: xy + by) for shift in shifts])
        values = [np.arange(len(shapes)), *(np.tile(column, copies) for column in columns.values())]
        options = {"layer": name, "driver": "GPKG", "geometry_type": shapes[0].geom_type, "crs": "EPSG:31467"}
        pyogrio.raw.write(path, shapely.to_wkb(shapes), values, ["id", *columns], **options)

    plastic = np.full(len(town["lines"]), "PE", object)
    write("pipes", shapely.linestrings(town["lines"]), diameter_mm=town["diameters"], material=plastic)
    write("customers", shapely.points(town["customers"]))
    write("sources", shapely.points(town["sources"]))
    blocks = shapely.box(*corners.T, *(corners + 300).T)
    write("hazard", blocks, **{name: rng.uniform(*span, len(blocks)) for name, span in ranges.items()})
    return [str(path), "--valves", "generate:N-1", "--hazard", f"{path}:hazard"]


def damage_and_outage(path: Path, repeats: int = 3) -> tuple[float, pipewarden.Result]:
    """Reading the hazard, laying it over the pipes, finding segments and making the tables are all timed."""
    system, seconds = pipewarden.load(path, valves="generate:N-1"), []
    for _ in range(repeats):
        began = time.process_time()
        result = pipewarden.quake(system, f"{path}:hazard", runs=RUNS, recovery_runs=0)
        seconds.append(time.process_time() - began)
    return min(seconds), result


def networkx_loop(result: pipewarden.Result) -> dict[str, tuple[float, np.ndarray]]:
    """Seconds for all runs, scaled up from fewer, and the customers cut off in each. Setting up is not timed."""
    study = result._study
    layout, network = study.layout, study.network
    rate = result.pipes.set_index("pipe")["repairs_per_km"][network.link_ids].to_numpy()
    expected = rate[layout.piece_link] * layout.piece_length_m / 1000
    sides = layout.segment[layout.joint_tail].tolist(), layout.segment[layout.joint_head].tolist()
    graph = nx.Graph((a, b) for a, b in zip(*sides, strict=True) if a != b)
    source, homes = (
        int(layout.node_segment[network.is_store][0]),
        layout.node_segment[study.system.customers.node].tolist(),
    )

    def on_a_copy(shut: set[int]) -> set[int]:
        damaged = graph.copy()
        damaged.remove_nodes_from(shut)
        return nx.node_connected_component(damaged, source)

    def on_a_view(shut: set[int]) -> set[int]:
        return nx.node_connected_component(nx.restricted_view(graph, shut, []), source)

    def by_hand(shut: set[int]) -> set[int]:
        fed, waiting = {source}, [source]
        while waiting:
            for other in graph[waiting.pop()]:
                if other not in fed and other not in shut:
                    fed.add(other)
                    waiting.append(other)
        return fed

    found = {}
    for name, reach in (("on a copy", on_a_copy), ("on a view", on_a_view), ("with a search of our own", by_hand)):
        rng, outages, lost, began = np.random.default_rng(0), [0] * len(homes), [], time.process_time()
        for _ in range(PEER_RUNS):
            shut = set(layout.piece_segment[rng.poisson(expected) > 0].tolist())
            fed = set() if source in shut else reach(shut)
            dry = [number for number, segment in enumerate(homes) if segment not in fed]
            for number in dry:
                outages[number] += 1
            lost.append(len(dry))
        found[name] = (time.process_time() - began) * RUNS / PEER_RUNS, np.array(lost)
    return found


def main() -> None:
    print(machine())
    town = schutterwald()
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "one.gpkg"), Path(folder, "ten.gpkg")
        arguments = export(town, 1, small)
        ours, result = damage_and_outage(small)
        out = result.summary["customers_out"]
        print(
            f"{len(result.pipes):,} pipes, {len(result.valves):,} valves, "
            f"{result.summary['expected_repairs']:.0f} breaks a run"
        )
        print(
            f"Damage and outage, {RUNS:,} runs: {ours:.3f} s of CPU; {out['mean']:.0f} ± "
            f"{out['standard_error']:.0f} customers cut off"
        )
        for name, (seconds, lost) in networkx_loop(result).items():
            agreement = f"{lost.mean():.0f} ± {lost.std() / np.sqrt(len(lost)):.0f} cut off"
            print(f"NetworkX, {name}: {seconds:.1f} s, {seconds / ours:.0f} times as long; {agreement}")
        export(town, 10, large)
        tenfold = damage_and_outage(large, 2)[0]
        print(f"Ten times the network: {tenfold:.2f} s, {tenfold / ours:.1f} times as long")
        cost = run_command("quake", *arguments, "--recovery-runs", RUNS, "-o", Path(folder, "out"))
        print(
            f"The whole command with four recovery curves for every run: {cost.seconds:.0f} s, "
            f"{cost.cpu_seconds:.0f} s of CPU, {cost.megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main()
