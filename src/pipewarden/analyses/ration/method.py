"""Zones to shut in turn, so that the supply is down by a wanted share at all times."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipewarden.analyses.ration import ANALYSIS
from pipewarden.analyses.ration.rota import Check, Ration, check_turns, conclude, curve_of
from pipewarden.analyses.ration.zoning import Shape, Zones, Zoning
from pipewarden.errors import InputError, count
from pipewarden.network.system import System
from pipewarden.network.units import clock
from pipewarden.options import Compute, Conditions, parse_time
from pipewarden.study.arguments import require_whole
from pipewarden.study.study import Study
from pipewarden.wording import option

_THROUGH_FLOW_COSTS = (0, 20, 100, 600)  # tried in turn while the hydraulic check finds harm outside the zones
_SHAPES_CHECKED = 3
_MOST_AT_ONCE = 4
_FAR = 0.5  # zones that miss their target by more than this share are no plan


@ANALYSIS.implementation
def ration(
    system: System,
    *,
    cut: float,
    zones: int | None = None,
    turn: str = "24h",
    whole_turn: bool = False,
    conditions: Conditions | None = None,
    compute: Compute | None = None,
) -> Ration:
    """Finds zones to shut in turn for a cut in supply, and checks each turn hydraulically.

    The search is a heuristic, fixed by the seed in `compute`.
    """
    if isinstance(cut, str):
        raise InputError(f"The cut is {cut!r}.", "Give a share as a number, such as 0.2.")
    if not 0 < cut <= 1:
        raise InputError(f"The cut is {100 * cut:g}%.", "Give one above 0 and up to 100%, such as 20% or 0.2.")
    if zones is not None:
        require_whole(zones, "zones", 1)
    if (turn_s := parse_time(turn, "turn")) < 60:
        raise InputError(f"The turn {turn} is under a minute.", "Give one such as 24h.")
    # A few outages at a time are not worth saving.
    study = Study(system, conditions, replace(compute or Compute(), checkpoint=None))
    if not (demand_lps := float(study.snapshot.wanted_lps.sum())):
        message = f"The model has no demand at {clock(study.snapshot.time_s)}, so there is nothing to cut."
        raise InputError(
            message, f"Add demands, or choose another {option('at')}.", file=system.inputs.get("model", "")
        )
    zoning, most_lps = _room(study, cut, demand_lps)
    if zones is not None and zones > (blocks := np.count_nonzero(~zoning.blocks.barred & (zoning.blocks.demand > 0))):
        message = f"{option('zones')} is {zones}, but only {count(blocks, 'segment')} with a demand can be shut."
        raise InputError(message, f"Give {option('zones', blocks)} or less.")
    checks, misses = _search(zoning, cut * demand_lps, most_lps, zones)
    check = _choose(study, cut * demand_lps, checks, misses)
    if check.zones.deviation(cut * demand_lps) > _FAR or not check.zones.segments.sizes.all():
        raise _too_far(zoning, cut, demand_lps, most_lps, zones)
    options = {"cut": cut, "zones": zones, "turn": turn, "whole_turn": whole_turn}
    curve = curve_of(study, cut, check, checks, misses)
    return conclude(study, check, curve, cut, whole_turn, turn_s, options)


def _percent(share: float) -> str:
    """Rounded down to three digits."""
    step = 10.0 ** (math.floor(math.log10(100 * share)) - 2)
    return f"{math.floor(round(100 * share / step, 6)) * step:.6g}%"


def _cut_of(share: float) -> str:
    typed = _percent(share)
    return option("cut", round(float(typed.removesuffix("%")) / 100, 12), typed)


def _room(study: Study, cut: float, demand_lps: float) -> tuple[Zoning, float]:
    """The blocks, with critical customers kept out of zones if the cut allows, and the most that can be shut."""
    tolerance = study.system.coefficients["rationing"]["tolerance"]
    for spare_critical in (True, False) if study.system.customers.critical.any() else (False,):
        zoning = Zoning(study, spare_critical=spare_critical)
        most_lps = zoning.most_lps()
        if spare_critical:
            spared_lps = most_lps
        if most_lps > 0 and most_lps >= cut * demand_lps * (1 - (tolerance if spare_critical else 1e-9)):
            break
    else:
        message = (
            f"A cut of {100 * cut:g}% cannot be made: {1 - most_lps / demand_lps:.1%} of the demand shares a segment "
            "with a source, must stay open for one, or has no supply to cut."
        )
        mend = f"The nearest that can is {_cut_of(most_lps / demand_lps)}." if most_lps else ""
        raise InputError(message, mend or "Add valves between the sources and the customers.")
    if study.system.customers.critical.any() and not spare_critical:
        study.warn(
            "critical_not_spared",
            "This cut leaves some critical customers without water. The most found that spares them all is "
            f"{_percent(spared_lps / demand_lps) if spared_lps else 'nothing'}.",
        )
    return zoning, most_lps


def _shapes(fitting: float, most_zones: int, zones: int | None) -> Iterator[Shape]:
    """Best first: many connected zones, then zones in parts, then several zones at once, then no rota at all.

    `fitting` is how many times the cut goes into all that can be shut.
    """
    if zones is not None:
        yield from (Shape(zones), Shape(zones, connected=False))
        return
    most = min(int(fitting), most_zones)
    counts = sorted({max(math.ceil(most * share), 2) for share in (1, 0.9, 0.8, 0.7, 0.6, 0.5)} | {max(most - 1, 2)})
    fewer = sorted({number for number in (2, 3, most // 3) if 2 <= number < counts[0]})
    for numbers in (counts, fewer) if most >= 2 else ():
        for connected in (True, False):
            yield from (Shape(number, 1, connected) for number in reversed(numbers))
    for connected in (True, False) if most < 3 else ():
        for at_once in range(2, _MOST_AT_ONCE + 1):
            if at_once < min(fitting * at_once, most_zones) // 1:
                yield Shape(at_once + 1, at_once, connected)
    yield from (Shape(1), Shape(1, connected=False))


def _search(zoning: Zoning, cut_lps: float, most_lps: float, zones: int | None) -> tuple[list[Check], list[Zones]]:
    """The plans that meet the cut and those that miss it, up to the first that also harms few outside its zones."""
    study, values = zoning.study, zoning.study.system.coefficients["rationing"]
    tolerance, checks, misses = values["tolerance"], list[Check](), list[Zones]()
    shapes_checked = 0
    for shape in _shapes(most_lps / cut_lps / (1 - min(tolerance, _FAR)), int(values["most_zones"]), zones):
        if checks and (shape.zones == 1 or shapes_checked == _SHAPES_CHECKED):
            break
        for through_flow in _THROUGH_FLOW_COSTS:
            found = zoning.search(shape, cut_lps, through_flow)
            if found.deviation(cut_lps) > tolerance or not found.segments.sizes.all():
                misses.append(found)
                break
            shapes_checked += not through_flow
            checks.append(check_turns(study, found, cut_lps))
            if checks[-1].harm <= tolerance / 5:
                break
        if any(check.harm <= tolerance for check in checks):
            break
    return checks, misses


def _choose(study: Study, cut_lps: float, checks: list[Check], misses: list[Zones]) -> Check:
    tolerance = study.system.coefficients["rationing"]["tolerance"]
    if checks:
        chosen = min(checks, key=lambda check: check.harm + check.zones.deviation(cut_lps))
        rotas = [found for found in misses if found.shape.at_once == 1 and found.deviation(cut_lps) <= _FAR]
        if chosen.zones.shape.zones == 1 and (rotas := [found for found in rotas if found.shape.zones > 1]):
            near = min(rotas, key=lambda found: found.deviation(cut_lps))
            shares = near.demand_lps / study.snapshot.wanted_lps.sum()
            study.warn(
                "cut_missed",
                f"No rota meets the cut. The nearest, with {option('zones', near.shape.zones)}, shuts from "
                f"{shares.min():.1%} "
                f"to {shares.max():.1%} of the demand in each turn.",
            )
        return chosen

    def miss(found: Zones) -> tuple[bool, float]:
        """A rota is worth a somewhat wider miss."""
        return not found.segments.sizes.all(), found.deviation(cut_lps) + tolerance * (found.shape.zones == 1)

    return check_turns(study, min(misses, key=miss), cut_lps)


def _too_far(zoning: Zoning, cut: float, demand_lps: float, most_lps: float, zones: int | None) -> InputError:
    if zones is not None and zones > 1:
        return InputError(
            f"No {zones} zones were found that each come near {100 * cut:g}% of the demand; "
            f"{most_lps / demand_lps:.1%} can be shut in all.",
            f"Give fewer {option('zones')}, or leave the option out.",
        )
    sizes = zoning.single_cuts_lps() / demand_lps
    sizes = np.append(sizes[sizes > 0], most_lps / demand_lps)
    nearest = _cut_of(sizes[np.argmin(np.abs(sizes - cut))])
    message = f"The segments are too large for a cut of {100 * cut:g}%: no zone was found that comes near it."
    return InputError(message, f"The nearest that can be made is {nearest}.")
