"""How likely each valve is not to close."""

import numpy as np

from pipewarden.errors import count
from pipewarden.study.study import Study


def failure_chances(study: Study, default: float) -> np.ndarray:
    """Its own figure or the default, moved toward its record as the mean of a beta distribution would be."""
    valves, weight = study.valves, study.system.coefficients["valve_log"]["prior_turns"]
    prior, tries = np.nan_to_num(valves.failure_probability, nan=default), valves.turned + valves.failed
    if tried := np.count_nonzero(tries):
        study.assumptions.append(
            f"The valve log informs the chance of failing of {count(tried, 'valve')}. The chance that each had "
            f"without it weighs as much as {weight:g} turns."
        )
    return np.where(tries > 0, (weight * prior + valves.failed) / np.maximum(weight + tries, 1), prior)
