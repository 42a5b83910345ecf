"""What a crew must know of a plan, beyond its lists."""

import numpy as np

from pipewarden.errors import some
from pipewarden.study.study import Study
from pipewarden.study.tanks import ONE_MOMENT, WORTH_NAMING
from pipewarden.topology.shutoff import Bounds, Plan, Role
from pipewarden.wording import option


def sources_within(study: Study, bounds: Bounds) -> list[str]:
    """With the junctions that inject, such as wells."""
    inside = np.isin(study.layout.node_segment, list(bounds.shut))
    return study.network.node_ids[study.graph.at_any_time.passage.source & inside].tolist()


def caution(study: Study, plan: Plan, pipe_segments: dict[str, list[int]], failed: np.ndarray) -> list[str]:
    """Says what a crew must know, and returns the sources to shut."""
    layout, sources = study.layout, sources_within(study, plan)
    if sources:
        message = f"Valves alone will not do: the shut area holds {some(sources)}, which must be shut too."
        study.warn("source_to_shut", message, severity="urgent")
    for pipe, parts in pipe_segments.items():
        if left := [segment for segment in parts if segment not in plan.shut]:
            study.warn(
                "tap_not_isolated",
                f"This plan isolates {pipe} only behind its service valve.",
                f"If the break lies between that valve and the main, shut segment {some(layout.ids[left])} instead.",
                severity="urgent",
            )
        elif len(parts) > 1:
            study.warn(
                "divided_pipe",
                f"{pipe} is or carries a valve, so both sides are shut ({some(layout.ids[parts])}).",
                f"If the break lies on one side, name that with {option('segments')}.",
                severity="urgent",
            )
    _warn_of_records(study, plan, list(pipe_segments))
    failed = failed.copy()
    failed[[entry.valve for entry in plan.valves if not study.valves.closed[entry.valve]]] = False
    if failed.any():
        message = (
            f"The failure of {some(study.valves.ids[failed])} changes nothing: already closed, or not in this plan."
        )
        study.warn("failure_changes_nothing", message, severity="urgent")
    return sources


def caution_on_tanks(study: Study, from_tanks_lps: float, *, has_failed: bool) -> None:
    """For a plan that is judged at its first moment alone."""
    if not study.snapshot.is_tank.any():
        return
    study.assumptions.append(ONE_MOMENT)
    if from_tanks_lps > WORTH_NAMING * study.supply.demand_lps:
        given = study.network.units.say(min(from_tanks_lps, study.supply.demand_lps))
        mend = f"Try a shorter {option('duration')}." if has_failed else "Its course over time shows whether they last."
        study.warn("tanks_hide", f"Tanks make up for {given} of this outage, until they are empty.", mend)


def _warn_of_records(study: Study, plan: Plan, pipes: list[str]) -> None:
    """Where the data that this very plan rests on is in doubt."""
    valves, graph = study.valves, study.graph
    counted_on = [
        entry.valve for entry in plan.valves if entry.role in (Role.HOLDS_WATER, Role.DRY, Role.CLOSED, Role.HELD)
    ]
    if doubts := [f"{valves.ids[valve]} ({valves.doubt[valve]})" for valve in counted_on if valves.doubt[valve]]:
        message = f"This plan counts on valves whose records are unclear: {some(doubts, 6)}."
        study.warn("valves_in_doubt", message, "Check them on site.", severity="urgent")
    if not graph.fed[graph.segment_cells.take(np.array(list(plan.shut))).items].any():
        message = "In the data, nothing feeds this area even now, so valves and customers may be missing from the plan."
        study.warn("area_never_supplied", message, "Take no side of a valve to be dry.", severity="urgent")
    if gaps := _gaps_to_live_pipes(study, plan):
        message = f"In the data, the shut area stops just short of a live pipe: {some(gaps, 4)}."
        study.warn("gap_at_the_area", message, "If they are joined, more valves must be closed.", severity="urgent")
    for pipe in pipes:
        for heading, other in study.system._details("pipe").named_by(pipe).items():
            if other != pipe:
                message = f"{pipe} is also the {heading} of another pipe, {other}."
                mend = f"If you mean that one, add {option('columns', {'pipe': heading})}."
                study.warn("two_pipes_named", message, mend, severity="urgent")


def _gaps_to_live_pipes(study: Study, plan: Plan) -> list[str]:
    """A gap that is only an error of drawing hides a way in for water. A lateral's end is not suspected."""
    layout, graph, network = study.layout, study.graph, study.network
    if not (gaps := [gap for gap in study.system.gaps if gap.kind == "gap"]):
        return []
    wet = graph.fed.copy()
    wet[plan.lost_cells] = False
    ids = network.link_ids[layout.piece_link]
    shut = set(ids[np.isin(layout.piece_segment, list(plan.shut))])
    near = [gap for gap in gaps if (gap.pipe in shut) != (gap.other_pipe in shut)]
    if not near:
        return []
    live = set(ids[wet[graph.cell[network.node_count :]]])
    laterals = set(ids[layout.is_lateral[layout.piece_segment] | (study.system.assets.lateral[layout.piece_link] == 1)])
    return [
        f"{gap.pipe} is {gap.distance_m:.2g} m from {gap.other_pipe}"
        for gap in near
        if gap.pipe not in laterals and {gap.pipe, gap.other_pipe} - shut <= live
    ]
