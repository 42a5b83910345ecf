"""What each set of shut segments loses: a shortage at one moment, or customer-hours while a break is repaired."""

from collections.abc import Sequence

import numpy as np

from pipewarden.ragged import Ragged
from pipewarden.study.over_time import losses_of, mark_of
from pipewarden.study.repairs import Duration, repair_times
from pipewarden.study.study import Study
from pipewarden.topology.failure_paths import SegmentSets
from pipewarden.wording import option

Asked = Sequence[tuple[np.ndarray, np.ndarray]]  # lists of sets, each with the segments in which the breaks are


def losses_at_once(study: Study, sets: SegmentSets, asked: Asked, weight: np.ndarray | None) -> list[np.ndarray]:
    """The shortage, or with `weight`, how much of that is cut off."""
    needed = np.unique(np.concatenate([numbers for numbers, _ in asked]))
    loss, outages = np.full(needed.max() + 1, np.nan), sets.take(needed)
    if weight is None:
        loss[needed] = study.supply.evaluate(outages, "Shutting sets of segments").shortage_lps
    else:
        study.assumptions.append("Only what loses every path to a source counts as shortage; low pressure does not.")
        study.compute.report("Finding what is cut off", 0, 0)
        loss[needed] = study.graph.lost_totals(outages, weight * study.graph.node_fed).round(9)
    study.say_one_moment(f"Add {option('duration', 'repair')} to rank valves over the repair times.")
    return [loss[numbers] for numbers, _ in asked]


def losses_over_time(study: Study, sets: SegmentSets, asked: Asked, duration: Duration) -> list[np.ndarray]:
    """Lost customer-hours, for the longest repair in the segment of the break."""
    segment_s = repair_times(study, duration).of_segments()
    study.assumptions.append(
        "Each segment counts with its longest repair, and by the chance of a break within a year. The yearly "
        "customer-hours of criticality count each pipe's own repair, and every break expected."
    )
    numbers, origins = map(np.concatenate, zip(*asked, strict=True))
    needed, rows = np.unique(numbers, return_inverse=True)
    marks = Ragged.from_pairs(rows, segment_s[origins], len(needed))
    hours = losses_of(study, sets.take(needed), marks, asked_for=True).lost_customer_hours
    return np.split(hours[mark_of(marks, rows, segment_s[origins])], np.cumsum([len(part) for part, _ in asked])[:-1])
