"""How time per outage and memory grow: BWSN_Network_2 beside ten copies of it joined into one network."""

import json
import tempfile
from pathlib import Path

import numpy as np
from common import machine, model_and_valves, run_command

from pipewarden.readers.inp.text import split_sections
from pipewarden.readers.text import Reading

# The fields of each section that hold the ID of a node or a link.
ID_FIELDS = {"PIPES": 3, "PUMPS": 3, "VALVES": 3, "JUNCTIONS": 1, "RESERVOIRS": 1, "TANKS": 1, "STATUS": 1}
MAINS_BETWEEN = 20


def write_copies(copies: int, folder: Path) -> list[object]:
    """Copies in a row, each joined to the next by mains between twin junctions."""
    model, _, valves = model_and_valves("BWSN_Network_2")
    rows = split_sections(Path(model).read_text(), model, Reading()).rows
    lines = [
        line
        for name in ("OPTIONS", "TIMES", "PATTERNS", "CURVES")
        for line in (f"[{name}]", *(" ".join(row) for _, row in rows[name]))
    ]
    table, random = ["valve,link,node"], np.random.default_rng(0)
    width = np.ptp([float(row[1]) for _, row in rows["COORDINATES"]])
    for copy in range(copies):
        for name, ids in ID_FIELDS.items():
            lines += [
                f"[{name}]",
                *(" ".join([f"{copy}{cell}" for cell in row[:ids]] + row[ids:]) for _, row in rows[name]),
            ]
        lines += [
            "[CONTROLS]",
            *(f"LINK {copy}{' '.join(row[1:])}".replace("NODE ", f"NODE {copy}") for _, row in rows["CONTROLS"]),
        ]
        lines += [
            "[COORDINATES]",
            *(f"{copy}{node} {float(x) + copy * width} {y}" for _, (node, x, y) in rows["COORDINATES"]),
        ]
        table += [
            ",".join(f"{copy}{cell}" for cell in line.split(",")) for line in Path(valves).read_text().split()[1:]
        ]
        for number in random.choice(len(rows["JUNCTIONS"]), MAINS_BETWEEN * (copy > 0), replace=False):
            node, main = rows["JUNCTIONS"][number][1][0], f"{copy}MAIN-{number}"
            lines += ["[PIPES]", f"{main} {copy - 1}{node} {copy}{node} 3000 12 120"]
            table.append(f"{main},{main},{copy}{node}")
    (folder / "model.inp").write_text("\n".join(lines))
    (folder / "valves.csv").write_text("\n".join(table))
    return [folder / "model.inp", "--valves", folder / "valves.csv"]


def main(folder: Path) -> None:
    print(machine())
    measured = []
    for copies in (1, 1, 10):  # the first run compiles, if need be
        cost = run_command(
            "criticality", *write_copies(copies, folder), "--at", "0:00", "--duration", "0", "-o", folder / "out"
        )
        summary = json.loads((folder / "out" / "summary.json").read_text("utf-8"))
        measured.append((summary, cost))
    for summary, cost in measured[1:]:
        print(
            f"{summary['pipes']:,} pipes: {summary['segments']:,} outages in {cost.seconds:.1f} s, "
            f"{1000 * cost.seconds / summary['segments']:.2f} ms each, {cost.megabytes:.0f} MB, "
            f"{summary['answered_by']}"
        )
    (small, one), (large, ten) = measured[1:]
    each = ten.seconds / large["segments"] / (one.seconds / small["segments"])
    print(
        f"Ten times the size: {each:.1f} times the time per outage, {ten.megabytes / one.megabytes:.1f} "
        f"times the memory"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
