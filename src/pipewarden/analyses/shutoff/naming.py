"""From the IDs that a user names to segments and valves."""

import numpy as np

from pipewarden.errors import InputError
from pipewarden.ragged import Ragged
from pipewarden.study.arguments import Names, indices_of
from pipewarden.study.study import Study
from pipewarden.wording import option


def segments_named(study: Study, pipes: Names, segments: Names) -> tuple[dict[str, list[int]], list[int]]:
    """The segments of each pipe, and all that are named in either way."""
    layout, network = study.layout, study.network
    named = indices_of(pipes, network.pipe_ids, "pipe", study.system)
    links = Ragged.of([np.flatnonzero(network.link_pipe == pipe) for pipe in named])
    parts = dict(zip(network.pipe_ids[named], links.through(layout.link_segments).distinct().tolist(), strict=True))
    start = [segment for pipe, own in parts.items() for segment in _behind_service_valve(study, pipe, own) or own]
    start += indices_of(segments, layout.ids, "segment", study.system)
    if not start:
        raise InputError("Nothing is named to be shut off.", f"Give a pipe with {option('pipes')}.")
    return parts, start


def _behind_service_valve(study: Study, pipe: str, segments: list[int]) -> list[int]:
    """A lateral that lies mostly behind its valve is isolated by that alone. Gives the segments there, if so."""
    layout = study.layout
    behind = [segment for segment in segments if layout.is_lateral[segment]]
    if not 0 < len(behind) < len(segments):
        return []
    pieces = study.network.link_ids[layout.piece_link] == pipe
    length_m = layout.piece_length_m[pieces]
    return behind if length_m[layout.is_lateral[layout.piece_segment[pieces]]].sum() >= length_m.sum() / 2 else []


def marked_valves(study: Study, names: Names) -> np.ndarray:
    marked = np.zeros(len(study.valves), bool)
    marked[indices_of(names, study.valves.ids, "valve", study.system)] = True
    return marked
