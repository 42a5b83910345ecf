"""What a pipe's failure takes out of service: the pipe alone, or its segment."""

from dataclasses import replace
from typing import Literal

import numpy as np

from pipewarden.errors import InputError
from pipewarden.network.system import System
from pipewarden.network.valves import generated_valves
from pipewarden.options import Compute, Conditions
from pipewarden.risk.study import Study

By = Literal["pipe", "segment"]


def closure_study(
    system: System, by: By | None, conditions: Conditions | None, compute: Compute | None
) -> tuple[Study, By]:
    """A study whose segments are what a failure shuts. Without a choice, they are the real ones if known."""
    network = system.network
    if by not in (None, "pipe", "segment"):
        raise InputError(f"Failures cannot be taken by {by!r}.", "Choose pipe or segment.")
    if not network.is_pipe.any():
        raise InputError("The model has no pipes to fail.", "Give one that has.", file=system.inputs.get("model", ""))
    if by == "segment" or (by is None and system.valves is not None):
        study = Study(system, conditions, compute)
        study.assumptions.append("A pipe that fails takes its whole segment out of service.")
        return study, "segment"
    valves = generated_valves(network, spare_one=False)
    if system.valves is not None:
        valves = replace(valves, closed=system.valves.closed_links(network)[valves.link])
    study = Study(system, conditions, compute, valves)
    study.assumptions.append(
        "A pipe that fails is closed by itself, as if it had a valve at each end."
        + (" Real shut-offs are wider: give --valves to study them." if system.valves is None else "")
    )
    return study, "pipe"


def require_demand(study: Study) -> np.ndarray:
    """The demand by node, of which there must be some for a fraction of it to mean anything."""
    wanted = study.snapshot.wanted_lps
    if not wanted.sum() > 0:
        raise InputError(
            "The model has no demand at this time, so no fraction of it can be delivered.",
            "Give the junctions demands, or choose another --at.",
            file=study.system.inputs.get("model", ""),
        )
    return wanted
