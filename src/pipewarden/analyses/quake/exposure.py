"""What the hazard means for each pipe: expected repairs, and its weight for traffic and for fire."""

from dataclasses import dataclass

import numpy as np

from pipewarden.analyses.quake.fragility import Stock, repair_rates
from pipewarden.analyses.quake.overlay import ON_EDGE_M, Overlay, overlay
from pipewarden.errors import InputError, count, some
from pipewarden.network.hazard import Blocks, Shaking
from pipewarden.network.plane import Plane
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study
from pipewarden.wording import option

CAUSES = np.array(["shaking", "fault", "liquefaction"], object)
_MEASURES = {"pga": "pga_g", "pgv": "pgv_cm_s"}


@dataclass(frozen=True, eq=False)
class Exposure:
    """All but `stretches` and `repairs` are by pipe."""

    stretches: Overlay
    repairs: np.ndarray  # expected in each stretch
    cause: np.ndarray  # of most of them
    outside_m: np.ndarray
    peak: dict[str, np.ndarray]  # the strongest shaking

    def repairs_between(self, link: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The expected repairs between two shares of each given link."""
        stretches = self.stretches
        places = np.append(stretches.link + stretches.low, stretches.link[-1] + 1.0)
        running = np.concatenate([[0], np.cumsum(self.repairs)])
        return np.maximum(np.interp(link + high, places, running) - np.interp(link + low, places, running), 0)


def _measure(study: Study, hazard: Blocks | Shaking, shaking: str) -> str | None:
    if shaking != "auto" and _MEASURES[shaking] not in hazard.values:
        file = study.system.inputs.get("hazard", "")
        raise InputError(f"The hazard gives no {shaking.upper()}.", f"Leave out {option('shaking')}.", file=file)
    liked = [shaking] if shaking != "auto" else ["pgv", "pga"] if isinstance(hazard, Shaking) else ["pga", "pgv"]
    return next((_MEASURES[name] for name in liked if _MEASURES[name] in hazard.values), None)


def lay_over(study: Study, stock: Stock, hazard: Blocks | Shaking) -> tuple[Overlay, np.ndarray]:
    """The overlay, and how much of each pipe lies outside the hazard."""
    network, cut = study.network, overlay(study.network, hazard)
    pipe, metres = network.link_pipe[cut.link], (cut.high - cut.low) * network.length_m[cut.link]
    metres = metres * stock.is_pipe[pipe]
    if not metres[cut.records.sizes > 0].any():
        x, y = np.nanmedian((network.plane or Plane()).back(network.node_xy), axis=0)
        raise InputError(
            f"No pipe lies within the hazard. The network is around x {x:.7g}, y {y:.7g}.",
            "Check that it is for this place. If the coordinate systems differ, name the network's with "
            f"{option('crs')}.",
            file=study.system.inputs.get("hazard", ""),
        )
    outside_m = np.bincount(pipe, metres * (cut.records.sizes == 0))
    if (outside := outside_m > 0).any():
        study.warn(
            "outside_hazard",
            f"The hazard does not cover {network.units.say(outside_m.sum(), 'm')} of {count(outside.sum(), 'pipe')} "
            f"({some(network.pipe_ids[outside])}), or {outside_m.sum() / metres.sum():.1%} of the network. That length "
            "is taken as safe, so the risk is understated. See outside_hazard_m in pipes.csv.",
        )
    if overlapped := metres[cut.overlapping].sum():
        study.warn(
            "hazard_overlaps",
            f"Areas of the hazard overlap along {network.units.say(overlapped, 'm')} of pipe. The worst of them sets "
            "the repair rate there, and all of them add to the traffic and fire weights.",
        )
    return cut, outside_m


def expose(study: Study, stock: Stock, hazard: Blocks | Shaking, shaking: str) -> Exposure:
    network, measure = study.network, _measure(study, hazard, shaking)
    cut, outside_m = lay_over(study, stock, hazard)
    pipe, rows = network.link_pipe[cut.link], cut.records.rows
    motion = {name: values[cut.records.items] for name, values in hazard.values.items()}
    rates = np.zeros((len(pipe), len(CAUSES)))
    np.maximum.at(rates, rows, repair_rates(study, stock, pipe[rows], motion, measure).T)
    repairs = rates.max(axis=1) * (cut.high - cut.low) * network.length_m[cut.link] / 1000
    by_cause = np.zeros((len(stock.is_pipe), len(CAUSES)))
    np.add.at(by_cause, (pipe, rates.argmax(axis=1)), repairs)
    peak = {}
    if measure:
        peak[measure] = np.full(len(stock.is_pipe), np.nan)
        np.fmax.at(peak[measure], pipe[rows], motion[measure])
    _state_model(study, hazard, measure)
    return Exposure(cut, repairs, np.where(by_cause.any(axis=1), CAUSES[by_cause.argmax(axis=1)], ""), outside_m, peak)


def _state_model(study: Study, hazard: Blocks | Shaking, measure: str | None) -> None:
    values, say = study.system.coefficients["quake"], study.assumptions.append
    if measure == "pga_g":
        say("Repairs from shaking follow PGA, diameter and material (Nieh 2023). Breaks are independent of each other.")
    elif measure == "pgv_cm_s":
        k = ", ".join(f"{k:g} for {name}" for name, k in values["velocity_k"].items()).replace(
            "for default", "by default"
        )
        say(
            f"Repairs from shaking are {values['rates']['velocity']:g} × K × PGV in in/s per 1,000 ft (American "
            f"Lifelines Alliance), with K {k}. Breaks are independent of each other."
        )
    else:
        study.warn("no_shaking", "The hazard gives neither PGA nor PGV, so shaking does no damage.")
    moved = [cause for cause in ("fault", "liquefaction") if f"pgd_{cause}_cm" in hazard.values]
    if not moved:
        say("The hazard gives no ground displacement, so faulting and liquefaction do no damage.")
    if certain := [cause for cause in moved if f"{cause}_probability" not in hazard.values]:
        say(f"With no probability given, the {' and '.join(certain)} displacement is taken as certain.")


def weights(study: Study, stock: Stock, cut: Overlay | None) -> tuple[np.ndarray, np.ndarray]:
    """Each pipe's traffic weight and fire weight; zeros where the data is absent."""
    network, hazard, size = study.network, study.system.hazard, len(stock.is_pipe)
    traffic, fire = np.zeros(size), np.zeros(size)
    if cut is not None and isinstance(hazard, Blocks):
        values, area, rows = hazard.values, hazard.area_km2, cut.records.rows
        pipe = network.link_pipe[cut.link[rows]]
        metres = ((cut.high - cut.low) * network.length_m[cut.link])[rows] * stock.is_pipe[pipe]
        pairs, pair = np.unique(pipe * len(area) + cut.records.items, return_inverse=True)
        # A pipe that only touches a block does not pass through it.
        through = np.bincount(pair, metres) > np.minimum(2 * ON_EDGE_M, stock.length_m[pairs // len(area)] / 4)
        blocks = Ragged.from_pairs(pairs[through] // len(area), pairs[through] % len(area), size)
        if "evacuees" in values:
            traffic = blocks.total(values["evacuees"] / area) / _lanes(study, stock)
        if "population" in values and "ignitions" in values:
            pipe_km = np.bincount(cut.records.items, metres / cut.records.sizes[rows], len(area)) / 1000
            fire = blocks.total(values["population"] / area * values["ignitions"] * pipe_km / np.sqrt(area))
    for found, order, needs in ((traffic, "traffic", "evacuees"), (fire, "fire", "population and ignitions")):
        if not found.any():
            study.assumptions.append(
                f"With no {needs} given, {order} does not lower Q, and its order is the supply order."
            )
    return traffic, fire


def _lanes(study: Study, stock: Stock) -> np.ndarray:
    """Infinite for a pipe under no road."""
    assumed = study.system.coefficients["quake"]["assumed_lanes"]
    if unknown := np.count_nonzero(np.isnan(stock.lanes) & stock.is_pipe):
        study.assumptions.append(
            f"With no lanes given, a road of {assumed:g} is assumed above {count(unknown, 'pipe')}."
        )
    lanes = np.nan_to_num(stock.lanes, nan=assumed)
    return np.where(lanes > 0, lanes, np.inf)
