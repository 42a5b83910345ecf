"""Damage, outage and recovery after an earthquake."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipewarden.errors import InputError, count
from pipewarden.network.hazard import Observed
from pipewarden.network.system import System
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.risk.arguments import require_choice, require_pipes, require_whole
from pipewarden.risk.segments import ranked
from pipewarden.risk.study import Result, Study
from pipewarden.seismic import recovery, tables
from pipewarden.seismic.exposure import expose, lay_over, weights
from pipewarden.seismic.fragility import take_stock
from pipewarden.seismic.orders import FINISH, STRATEGIES, Planner, Plans
from pipewarden.seismic.outage import Tally
from pipewarden.seismic.sampling import earthquakes
from pipewarden.seismic.sites import Sites, observed_sites, possible_sites

_MOST_REPAIRS = 100_000
_FEW_RUNS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quake(Result):
    """`pipes`, `valves` and `customers` give the damage and outage; `recovery` the curves of each order of repair,
    and `strategies` their comparison. A scenario also has `strengthen` and `convergence`; observed damage has `work`.
    """

    command = "quake"
    pipes: pd.DataFrame
    valves: pd.DataFrame
    customers: pd.DataFrame
    recovery: pd.DataFrame | None = None
    strategies: pd.DataFrame | None = None
    strengthen: pd.DataFrame | None = None
    convergence: pd.DataFrame | None = None
    work: pd.DataFrame | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    runs: int
    crews: int
    recovery_runs: int | None
    shaking: str
    order: str

    def __post_init__(self) -> None:
        require_whole(self.runs, "--runs", 1, 10_000_000)
        require_whole(self.crews, "--crews", 1, 10_000)
        if self.recovery_runs is not None:
            require_whole(self.recovery_runs, "--recovery-runs", 0, 20_000)
        require_choice(self.shaking, "--shaking", ("auto", "pga", "pgv"))
        require_choice(self.order, "--order", STRATEGIES)


def assess(
    system: System, observed: Observed | None, options: Options, conditions: Conditions | None, compute: Compute | None
) -> Quake:
    """Studies the system's hazard, or the `observed` damage."""
    study, hazard = Study(system, conditions, compute), system.hazard
    require_pipes(system)
    stock, exposure = take_stock(study), None
    if observed:
        cut, sites = lay_over(study, stock, hazard)[0] if hazard else None, observed_sites(study, stock, observed)
    elif hazard:
        exposure = expose(study, stock, hazard, options.shaking)
        cut, sites = exposure.stretches, possible_sites(study, stock, exposure)
    else:
        raise InputError(
            "No earthquake is given.", "Name its ground motion with --hazard, or its breaks with --damage."
        )
    traffic, fire = weights(study, stock, cut)
    _state_rules(study, options)

    tally = Tally(study, stock, sites)
    if observed:
        followed = Ragged.of([np.repeat(np.arange(len(sites.pipe)), sites.repairs.astype(int))])
        tally.add(followed)
    else:
        followed = _sample(study, sites, tally, options)
    runs, pipes = tally.runs, tables.pipe_table(study, stock, sites, exposure, traffic, fire)
    summary = _summary(study, pipes, runs, tally)
    found: dict[str, Any] = {} if observed else {"convergence": tables.convergence_table(runs)}
    if len(followed):
        planner = Planner(study, sites, traffic, fire, options.crews)
        curves, plans = _recover(study, planner, followed, fire.sum(), observed is not None)
        found |= {"recovery": curves.over_time(), "strategies": curves.compared()}
        summary |= {"recovery_runs": curves.runs, "crews": options.crews, "horizon_h": curves.horizon_h}
        summary["strategies"] = found["strategies"].set_index("strategy").to_dict("index")
        if plans:
            found["work"] = tables.work_table(study, stock, sites, plans, options.order, options.crews)
        else:
            saved = np.bincount(sites.pipe, curves.service_hours_by_site(), len(pipes)) * tally.customers.sum()
            found["strengthen"] = tables.strengthening(pipes, saved)
    return Quake(
        pipes=ranked(pipes[stock.is_pipe], "expected_repairs"),
        valves=tables.valve_table(study, sites, observed is not None),
        customers=tables.customer_table(study, tally, runs["service"]),
        **found,
        **study.conclusion(summary, **vars(options)),
    )


def _state_rules(study: Study, options: Options) -> None:
    say, currency = study.assumptions.append, study.system.coefficients["quake"]["currency"]
    say("Any break shuts its segment at once, until all its breaks are mended. Sources, tanks and valves do not fail.")
    if stuck := study.valves.stuck_open.sum():
        say(f"Segments on both sides of an inoperable valve ({stuck:,} in all) are shut together.")
    if study.network.has_hydraulics:
        say(
            "Service is the pressure-driven supply as a share of the undamaged one. Demands and tank levels stay as "
            "they were throughout the recovery."
        )
    else:
        say("Service is the share still supplied of the customers who had a path to a source before the earthquake.")
    own = "coefficients" in study.system.inputs
    say(
        f"Repairs take the hours and {currency} of "
        f"{'the coefficients' if own else 'Nieh (2023), for gas pipes in Taiwan'}. "
        f"Work goes on around the clock with {count(options.crews, 'crew')}, one to a break, and with no time for "
        "travel, finding breaks or restoring each customer."
    )


def _sample(study: Study, sites: Sites, tally: Tally, options: Options) -> Ragged:
    """Tallies all runs, and returns the breaks of those whose recovery is to be followed."""
    expected, water = sites.repairs.sum(), study.network.has_hydraulics
    if not expected <= _MOST_REPAIRS:
        raise InputError(
            f"Over {_MOST_REPAIRS:,} repairs are expected.", "Check the units of the hazard and the coefficients."
        )
    if options.runs < _FEW_RUNS:
        study.warnings.append(
            f"With only {count(options.runs, 'run')}, outages and their ranges are rough. Give --runs 1000 or more."
        )
    wanted = options.recovery_runs
    if wanted is None:  # each stage of a water network's repair is a hydraulic solution
        wanted = int(np.clip(4000 / (expected + 1), 20, 500) if water else np.clip(1.5e6 / (expected + 1), 50, 10_000))
    wanted = min(wanted, options.runs)
    if 0 < wanted < options.runs:
        study.assumptions.append(
            f"Recovery is followed for the first {wanted:,} of the {options.runs:,} earthquakes (--recovery-runs)."
        )
    most = max(64, 2_000_000 // study.network.node_count if water else 64 * (2_000_000 // study.graph.size))
    kept, done = [], 0
    for breaks in earthquakes(sites.repairs, options.runs, study.compute.seed, most):
        study.compute.report("Drawing earthquakes (compiled once, on first use)", done, options.runs)
        tally.add(breaks)
        kept.append(breaks.take(np.arange(min(len(breaks), wanted - done))))
        done += len(breaks)
    return Ragged.stack(kept)


def _recover(
    study: Study, planner: Planner, breaks: Ragged, fire_total: float, observed: bool
) -> tuple[recovery.Curves, Plans | None]:
    """The curves; and for observed damage its plans, whose own times the curves then step at."""
    slack = 1e-5 if study.network.has_hydraulics else 1e-9
    plans = recovery.plan_all(study, planner, breaks, recovery.OBSERVED if observed else recovery.SAMPLED)
    only = next(plans) if observed else None
    hours = np.unique(np.append(0, only.traces[..., FINISH]).round(9)) if only else recovery.hour_grid(planner, breaks)
    curves = recovery.Curves(planner, hours, len(breaks), fire_total, slack)
    for plan in [only] if only else plans:
        curves.add(plan)
    if curves.unsolved:
        study.warnings.append(
            f"The recovery curves leave out {count(curves.unsolved, 'earthquake')} with a stage that was not solved."
        )
    return curves, only


def _summary(study: Study, pipes: pd.DataFrame, runs: dict[str, np.ndarray], tally: Tally) -> dict[str, Any]:
    summary: dict[str, Any] = {"runs": len(runs["service"]), "currency": study.system.coefficients["quake"]["currency"]}
    summary |= {
        name: float(pipes[name].sum()) for name in ("expected_repairs", "expected_repair_hours", "expected_repair_cost")
    }
    summary["connected_customers"] = float(tally.customers.sum())
    for name, values in runs.items():
        mean, error = tables.mean_and_error(values)
        low, high = np.nanpercentile(values, recovery.BAND) if mean == mean else (mean, mean)
        summary[name] = {"mean": mean, "standard_error": error, "low": float(low), "high": float(high)}
    if "outside_hazard_m" in pipes:
        summary["pipes_outside_hazard"] = int((pipes["outside_hazard_m"] > 0).sum())
    if unsolved := int(np.isnan(runs["service"]).sum()):
        study.warnings.append(
            f"The mean service leaves out {count(unsolved, 'earthquake')} that no engine could solve."
        )
    return summary
