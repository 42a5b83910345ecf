"""The whole `criticality` process over eight hours beside an EPANET loop, and what ten times as long costs."""

import json
import statistics
import tempfile
from pathlib import Path

from common import epanet_loop, machine, model_and_valves, run_command


def arguments(name: str, hours: int, folder: Path) -> list[object]:
    return ["criticality", *model_and_valves(name), "--at", "0:00", "--duration", f"{hours}h", "-o", folder]


def main(folder: Path) -> None:
    print(machine())
    run_command(*arguments("Net3", 8, folder))  # compiles, if that is still to do
    costs = {}
    for name in ("BWSN_Network_2", "PacificCity", "Net6"):
        runs = [run_command(*arguments(name, 8, folder)) for _ in range(3)]
        seconds, megabytes = statistics.median(run.seconds for run in runs), max(run.megabytes for run in runs)
        by = json.loads((folder / "summary.json").read_text("utf-8"))["answered_over_time_by"]
        loop = min(epanet_loop(name, 150, hours=8).values())
        costs[name] = seconds, megabytes
        print(
            f"{name}: {seconds:.1f} s and {megabytes:.0f} MB (median of 3). EPANET loop {loop:.0f} s: "
            f"{loop / seconds:.1f} times. {1 - by.get('native', 0) / sum(by.values()):.2%} fell back.",
            flush=True,
        )
    for name in ("PacificCity", "Net6"):
        longer, (seconds, megabytes) = run_command(*arguments(name, 80, folder)), costs[name]
        print(
            f"{name} over 80 hours: {longer.seconds / seconds:.1f} times the time, "
            f"and {longer.megabytes / megabytes:.2f} times the memory.",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
