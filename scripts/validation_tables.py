"""Prints the tables of docs/validation.md for reliability and damage tolerance. Net3 comes with WNTR."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

import pipewarden as pw
from pipewarden.network.units import FLOW_UNITS

PUBLISHED = Path(__file__).parents[1] / "tests" / "data" / "published"
AT_15_M = pw.Conditions(required_pressure_m=15)


def show(title: str, index: str, columns: dict[str, pd.Series], style: str) -> None:
    table = pd.DataFrame(columns)
    print(f"\n{title}\n\n| {index} | {' | '.join(table)} |\n|---|{'--:|' * len(columns)}")
    for name, row in table.iterrows():
        print(f"| {name} | {' | '.join(format(value, style) for value in row)} |")


def published(name: str) -> pd.DataFrame:
    return pd.read_csv(PUBLISHED / name, dtype={"pipe": str}, index_col=0)


def supplies(model: Path, pipes: pd.Index, unit: str, **options: object) -> pd.Series:
    found = pw.reliability(pw.load(model), **options).pipes.set_index("pipe")
    return found["supplied_lps"][pipes] / FLOW_UNITS[unit]


def main() -> None:
    paper = published("ozger_single_failures.csv")
    ours = {
        method: supplies(PUBLISHED / "ozger.inp", paper.index, "m³/h", method=method, conditions=AT_15_M)
        for method in ("pda", "hspda", "semi-pda")
    }
    columns = {"Published HSPDA": paper["published_hspda_supply_m3h"], "`pda`": ours["pda"], "`hspda`": ours["hspda"]}
    columns |= {"Published semi-PDA": paper["published_semi_pda_supply_m3h"], "`semi-pda`": ours["semi-pda"]}
    show("Ozger", "Pipe out", columns, ",.2f")

    paper = published("net3_single_failures.csv")
    model = Path(find_spec("wntr").origin).parent / "library" / "networks" / "Net3.inp"
    found = supplies(model, paper.index, "gpm", conditions=pw.Conditions(at="11:00", required_pressure_m=31.64))
    show("Net3", "Pipe out", {"Published": paper["published_supply_gpm"], "`pda`": found}, ",.1f")

    paper, grid = published("grid12_tolerance.csv"), pw.load(PUBLISHED / "grid12.inp")
    columns = {"Reference": paper["tolerance_all_4096_states"]}
    columns["All states"] = pw.tolerance(grid, max_error=0, conditions=AT_15_M).tolerance["lower"]
    for label, options in (("Up to 4 out", {"max_failures": 4}), ("300 sampled", {"simulations": 300})):
        table = pw.tolerance(grid, conditions=AT_15_M, **options).tolerance
        columns |= {f"{label}: {side}": table[side] for side in ("lower", "upper")}
    show("Grid", "Order", columns, ".6f")

    errors = [pw.tolerance(grid, max_failures=k, dry_run=True).tolerance["max_error"][k] for k in paper.index]
    reference = [paper[f"max_error_up_to_{k}_failures"][k] for k in paper.index]
    columns = {"Reference": pd.Series(reference), "`max_error`": pd.Series(errors)}
    show("Grid errors", "Order k, with up to k out", columns, ".4%")


if __name__ == "__main__":
    main()
