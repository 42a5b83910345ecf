"""The commands about where money goes: pipes, maintenance and valves."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from pipewarden.cli.options import Inputs, Moment, Output, TimeLimit, Work, option
from pipewarden.cli.running import run_analysis

Costs = Annotated[
    Path | None, option("A table diameter_mm,cost_per_m,repair_cost for pipes without costs of their own.", "FILE")
]


def replace(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    budget: Annotated[list[str], option("A year's money, such as 2.5M. Repeat it for each further year.", "AMOUNT")],
    years: Annotated[int | None, option("Plan this many years, with the same budget in each.", "N")] = None,
    costs: Costs = None,
    must: Annotated[list[str] | None, option("Pipes to replace in any case.", "ID...")] = None,
    never: Annotated[list[str] | None, option("Pipes to leave.", "ID...")] = None,
    breaks: Annotated[Path | None, option("A table pipe,date of past breaks, to fit break rates to.", "FILE")] = None,
    break_years: Annotated[
        str | None, option("The years that the records cover, such as 2010-2024.", "YEARS", show_default="as listed")
    ] = None,
    new_material: Annotated[
        str | None, option("With --breaks, the material of new pipes.", "NAME", show_default="as laid of late")
    ] = None,
    time_limit: TimeLimit = 30,
) -> None:
    """Choose the pipes whose replacement removes most risk for a budget."""
    run_analysis(
        "replace",
        inputs,
        moment,
        work,
        output,
        budget=budget,
        years=years,
        costs=costs,
        must=must or (),
        never=never or (),
        breaks=breaks,
        break_years=break_years,
        new_material=new_material,
        time_limit_s=time_limit,
    )


def fund(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    budget: Annotated[str, option("The money for each year, such as 2.5M.", "AMOUNT")],
    costs: Costs = None,
    weights: Annotated[
        Literal["network", "geometric"],
        option("Judge an outage by the share of all demand met, or by the geometric mean over nodes."),
    ] = "network",
) -> None:
    """Split a yearly maintenance budget, with a rule for each pipe: when to repair and when to replace."""
    run_analysis("fund", inputs, moment, work, output, budget=budget, costs=costs, weights=weights)


def add_valves(
    inputs: Inputs,
    moment: Moment,
    work: Work,
    output: Output,
    count: Annotated[int | None, option("How many new valves to find places for.", "N")] = None,
    proposed: Annotated[Path | None, option("A table valve,link,node of new valves to assess.", "FILE")] = None,
) -> None:
    """Find where new isolation valves remove most risk, or assess those that you propose."""
    run_analysis("add-valves", inputs, moment, work, output, count=count, proposed=proposed)


COMMANDS: list[Callable[..., None]] = [replace, fund, add_valves]
