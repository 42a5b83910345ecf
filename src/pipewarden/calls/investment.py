"""The public functions of the investment plans: each reads its own inputs, and hands them to its planner."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.planning.add_valves import NewValves, plan_valves
from pipewarden.planning.fund import Funding, plan_funding
from pipewarden.planning.replace import Replacement, plan_replacement
from pipewarden.readers.investment import Source, marked_pipes, parse_budget, read_breaks, read_proposed, with_costs
from pipewarden.risk.arguments import Names, require_system, require_whole

_MOST_YEARS = 50


def replace(
    system: System,
    *,
    budget: float | str | Iterable[float | str],
    years: int | None = None,
    costs: Source | None = None,
    must: Names = (),
    never: Names = (),
    breaks: Source | None = None,
    break_years: str | tuple[int, int] | None = None,
    new_material: str | None = None,
    time_limit_s: float = 30,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Replacement:
    """Chooses the pipes whose replacement removes most risk.

    Args:
        budget: The money for a year, such as 2_500_000 or "2.5M"; or one amount for each year.
        years: Plan for this many years, with the same budget in each.
        costs: A table of `diameter_mm` and `cost_per_m`, for pipes without a replacement cost of their own.
        must: Pipes to replace in any case.
        never: Pipes to leave.
        breaks: A table of `pipe` and `date`, a row for each break, to fit the break rates to.
        break_years: The first and last year that those records cover; by default, those of their breaks.
        new_material: With `breaks`, what new pipes are made of; by default, what was laid most of late.
        time_limit_s: Seconds for HiGHS, for the plan and again for the pipe-by-pipe plan.
    """
    require_system(system, hydraulics=True)
    amounts = budget if isinstance(budget, Iterable) and not isinstance(budget, str) else [budget]
    budgets = np.array([parse_budget(amount) for amount in amounts])
    years = len(budgets) if years is None else years
    require_whole(years, "--years", 1, _MOST_YEARS)
    if len(budgets) not in (1, years):
        raise InputError(
            f"There are {len(budgets)} budgets, but --years is {years}.", "Give one, or one for each year."
        )
    system, records = with_costs(system, costs), None
    if breaks is not None:
        system, records = read_breaks(system, breaks, break_years)
    elif break_years is not None or new_material is not None:
        raise InputError("--break-years and --new-material only apply to break records.", "Give those with --breaks.")
    return plan_replacement(
        system,
        np.resize(budgets, years),
        must=marked_pipes(system.network, must, "--must"),
        never=marked_pipes(system.network, never, "--never"),
        records=records,
        new_material=new_material,
        time_limit_s=time_limit_s,
        conditions=conditions,
        compute=compute,
    )


def fund(
    system: System,
    *,
    budget: float | str,
    costs: Source | None = None,
    weights: Literal["network", "geometric"] = "network",
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Funding:
    """Splits a yearly maintenance budget, and gives each pipe its rule for repair or replacement.

    Args:
        budget: The money for each year, such as 2_500_000 or "2.5M".
        costs: A table of `diameter_mm`, `cost_per_m` and `repair_cost`, for pipes without costs of their own.
        weights: What a pipe's outage is judged by: the share of all demand met, or the geometric mean of each
            node's share.
    """
    require_system(system, hydraulics=True)
    return plan_funding(
        with_costs(system, costs), parse_budget(budget), weights=weights, conditions=conditions, compute=compute
    )


def add_valves(
    system: System,
    *,
    count: int | None = None,
    proposed: Source | None = None,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> NewValves:
    """Finds where new isolation valves remove most risk, or how much proposed ones would.

    Args:
        count: How many valves to find places for, beyond any that are proposed.
        proposed: A table of `valve`, `link` and `node`.
    """
    require_system(system, hydraulics=True)
    if count is None and proposed is None:
        raise InputError("No new valves are asked for.", "Give --count N, or a table of your own with --proposed.")
    if count is not None:
        require_whole(count, "--count", int(proposed is None))
    valves = None
    if proposed is not None:
        system, valves = read_proposed(system, proposed)
    return plan_valves(system, count or 0, valves, conditions, compute)
