"""What a pipe's failure takes out of service: the pipe alone, or its segment."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from pipewarden.errors import InputError
from pipewarden.hydraulics.supply import distinct_outages
from pipewarden.network.system import System
from pipewarden.network.valves import generated_valves
from pipewarden.options import Compute, Conditions
from pipewarden.ragged import Ragged
from pipewarden.study.arguments import require_pipes, require_system
from pipewarden.study.study import Study
from pipewarden.wording import option

By = Literal["pipe", "segment"]


def closure_study(
    system: System, by: By | None, conditions: Conditions | None, compute: Compute | None
) -> tuple[Study, By]:
    """A study whose segments are what a failure shuts. Without a choice, they are the real ones if known."""
    require_system(system, hydraulics=True)
    require_pipes(system)
    network = system.network
    if by == "segment" or (by is None and system.valves is not None):
        study = Study(system, conditions, compute)
        study.assumptions.append("A pipe that fails takes its whole segment out of service.")
        return study, "segment"
    valves = generated_valves(network, spare_one=False)
    if system.valves is not None:
        valves = replace(valves, closed=system.valves.closed_links(network)[valves.link])
    study = Study(system, conditions, compute, valves)
    study.by_pipe = True
    study.assumptions.append(
        "A pipe that fails is closed by itself, as if it had a valve at each end."
        + (f" Real shut-offs are wider: give {option('valves')} to study them." if system.valves is None else "")
    )
    return study, "pipe"


def pipe_outages(study: Study) -> tuple[Ragged, csr_array]:
    """The distinct outages, and for each pipe the share of its breaks that brings about each of them."""
    layout, network, valves = study.layout, study.network, study.valves
    whole = valves.link[valves.is_link & network.is_pipe[valves.link]]
    pieces = np.flatnonzero(
        network.is_pipe[layout.piece_link] & ~np.isin(layout.piece_link, whole) & (layout.piece_to > layout.piece_from)
    )
    shut = Ragged.stack([Ragged.singles(layout.piece_segment[pieces]), layout.link_segments.take(whole)])
    outages, column = distinct_outages(study.segment_outages(shut))
    row = (np.cumsum(network.is_pipe) - 1)[np.concatenate([layout.piece_link[pieces], whole])]
    share = np.concatenate([(layout.piece_to - layout.piece_from)[pieces], np.ones(len(whole))])
    return outages, csr_array((share, (row, column)), shape=(network.is_pipe.sum(), len(outages)))


def require_demand(study: Study) -> np.ndarray:
    """The demand by node, of which there must be some for a fraction of it to mean anything."""
    wanted = study.snapshot.wanted_lps
    if not wanted.sum() > 0:
        raise InputError(
            "The model has no demand at this time, so no fraction of it can be delivered.",
            f"Give the junctions demands, or choose another {option('at')}.",
            file=study.system.inputs.get("model", ""),
        )
    return wanted
