"""How long outages last."""

from dataclasses import dataclass

import numpy as np

from pipewarden.errors import InputError, count
from pipewarden.network.units import INCH, clock
from pipewarden.options import LONGEST_S, parse_time
from pipewarden.ragged import Ragged
from pipewarden.study.study import Study
from pipewarden.wording import option

_SHORTEST_S = 60


@dataclass(frozen=True)
class Duration:
    seconds: int | None  # None for the time of each repair

    @classmethod
    def of(cls, text: str | None) -> "Duration":
        if text is None or str(text).strip().lower() == "repair":
            return cls(None)
        if 0 < (seconds := parse_time(text, "duration")) < _SHORTEST_S:
            raise InputError(
                f"The duration {text} is under a minute.", "Give one such as 8h, or 0 for the moment alone."
            )
        return cls(seconds)

    @property
    def is_moment(self) -> bool:
        return self.seconds == 0

    @property
    def is_fixed(self) -> bool:
        """A time that the user gave. A run over it must succeed, where one by default may be left empty."""
        return bool(self.seconds)


@dataclass(frozen=True, eq=False)
class RepairTimes:
    study: Study
    link_s: np.ndarray

    def longest_s(self, links: Ragged) -> np.ndarray:
        """Of each set's pipes; without any, of its other links; and 0 without any link."""
        longest = np.zeros((2, len(links)), np.int64)
        is_pipe = self.study.network.is_pipe[links.items]
        np.maximum.at(longest, (is_pipe.astype(int), links.rows), self.link_s[links.items])
        return np.where(longest[1] > 0, longest[1], longest[0])

    def of_segments(self) -> np.ndarray:
        """A segment that is only a node takes as long as the links that meet there."""
        layout, network = self.study.layout, self.study.network
        around = Ragged.groups(layout.node_segment, layout.count).through(network.links_at)
        own_s, around_s = self.longest_s(layout.segment_links), self.longest_s(around)
        return np.select([own_s > 0, around_s > 0], [own_s, around_s], int(np.median(self.link_s)))


def repair_times(study: Study, duration: Duration) -> RepairTimes:
    network = study.network
    if duration.seconds:
        study.assumptions.append(f"Each outage lasts {clock(duration.seconds)} h.")
        return RepairTimes(study, np.full(network.link_count, duration.seconds))
    model, given_h = study.system.coefficients["repair"], study.system.assets.repair_hours
    diameter_m, assumed = _diameters(study), np.isnan(given_h)
    with np.errstate(over="ignore", invalid="ignore"):
        usual_h = (
            model["hours"]
            * (np.nan_to_num(diameter_m, nan=model["assumed_diameter_mm"] / 1000) / INCH) ** model["exponent"]
        )
    if pipes := len(np.unique(network.link_pipe[network.is_pipe & assumed])):
        which = "all" if pipes == network.pipe_count else f"{pipes:,} of"
        unsized = len(np.unique(network.link_pipe[network.is_pipe & assumed & np.isnan(diameter_m)]))
        study.assumptions.append(
            f"A repair takes {model['hours']:g} × D^{model['exponent']:g} hours, with D in inches. This is assumed for "
            f"{which} {count(network.pipe_count, 'pipe')}; the column repair_hours of {option('assets')} sets it."
            + f" A diameter of {model['assumed_diameter_mm']:g} mm stands in for {count(unsized, 'pipe')}."
            * bool(unsized)
        )
    hours = np.where(assumed, np.nan_to_num(usual_h), given_h)
    return RepairTimes(study, np.round(np.clip(hours, 1 / 3600, LONGEST_S / 3600) * 3600).astype(np.int64))


def _diameters(study: Study) -> np.ndarray:
    """A pump or a valve counts as wide as the widest pipe at its ends: models give them any size, or none."""
    network = study.network
    diameter_m = np.where(network.is_pipe & (network.diameter_m > 0), network.diameter_m, np.nan)
    widest = np.full(network.node_count, np.nan)
    for ends in (network.start, network.end):
        np.fmax.at(widest, ends, diameter_m)
    return np.where(network.is_pipe, diameter_m, np.fmax(widest[network.start], widest[network.end]))
