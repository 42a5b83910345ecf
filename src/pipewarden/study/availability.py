"""The share of the time that each pipe is in service."""

import numpy as np

from pipewarden.errors import InputError, count
from pipewarden.study.study import Study
from pipewarden.wording import option


def pipe_unavailability(study: Study) -> np.ndarray:
    """By link: one less the given availability, or else Cullinane's. Pumps and valves are never out."""
    network, model = study.network, study.system.coefficients["availability"]
    given = study.system.assets.availability
    if not model["running"] > 0:
        file = study.system.inputs.get("coefficients", "")
        raise InputError("availability.running is 0.", "Give a number above 0.", file=file)
    diameter = np.where(network.is_pipe, network.diameter_m, 1)
    running = model["running"] * diameter ** model["running_exponent"]
    repair = model["repair"] * diameter ** model["repair_exponent"]
    if unknown := np.count_nonzero(network.is_pipe & np.isnan(given)):
        study.assumptions.append(
            f"The availability of {count(unknown, 'pipe')} follows from the diameter alone (Cullinane). "
            f"Give your own in the column availability of {option('assets')}."
        )
    return np.where(network.is_pipe, np.where(np.isnan(given), repair / (repair + running), 1 - given), 0)
