"""Break rates fitted to a utility's own records, by Poisson regression on age, diameter and material."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipewarden.errors import InputError, count, some
from pipewarden.ragged import spans
from pipewarden.study.breaks import BreakRates
from pipewarden.study.costs import material_key
from pipewarden.study.study import Study
from pipewarden.wording import option

_FEWEST, _FEW = 10, 100  # breaks
_REFERENCE_M = 0.15
# Standard deviations of wide normal priors. They only decide what the records cannot, such as the rate of a
# material that never broke, or the effect of age where all pipes have the same.
_PRIOR_GROWTH, _PRIOR_EXPONENT, _PRIOR_FACTOR = 0.1, 3.0, 2.0


@dataclass(frozen=True, eq=False)
class Ageing:
    """By link, in breaks per km and year. Both rates grow by a factor of exp(`growth`) a year."""

    now: np.ndarray
    new: np.ndarray
    growth: float
    basis: np.ndarray


def poisson_regression(
    terms: np.ndarray, events: np.ndarray, exposure: np.ndarray, prior: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest b for events ~ Poisson(exposure × exp(terms @ b)), and its standard errors. Term 0 is 1."""

    def likelihood(b: np.ndarray) -> float:
        linear = terms @ b
        return float(
            events @ linear - exposure @ np.exp(linear.clip(max=200)) - (((b - prior) / spread) ** 2).sum() / 2
        )

    b = prior.copy()
    b[0] += np.log(events.sum() / (exposure @ np.exp(terms @ prior)))
    for _ in range(100):
        mean = exposure * np.exp(terms @ b)
        information = (terms.T * mean) @ terms + np.diag(spread**-2)
        step, reached = np.linalg.solve(information, terms.T @ (events - mean) - (b - prior) / spread**2), likelihood(b)
        while likelihood(b + step) < reached and np.abs(step).max() > 1e-10:
            step /= 2
        b += step
        if np.abs(step).max() < 1e-9:
            break
    return b, np.sqrt(np.diag(np.linalg.inv(information)))


def fit_breaks(
    study: Study, rates: BreakRates, records: pd.DataFrame, period: tuple[int, int], new_material: str | None
) -> tuple[Ageing, pd.DataFrame]:
    """The rates, and the table of fitted terms. `records` has the columns link, year (or NaN) and breaks."""
    network, assets, defaults = study.network, study.system.assets, study.system.coefficients["breaks"]
    pipe, dated = network.is_pipe, ~np.isnan(assets.install_year)
    first = np.where(dated, np.maximum(assets.install_year, period[0]), period[0]).astype(np.int64)
    watched = np.maximum(period[1] + 1 - first, 0) * pipe
    link, year = np.repeat(np.arange(network.link_count), watched), spans(first, watched)
    events = _breaks_by_pipe_year(study, records, first, watched)
    exposure = network.length_m[link] / 1000

    keys, example, material = np.unique(
        [material_key(name) for name in assets.material[pipe]], return_index=True, return_inverse=True
    )
    names = [name or "unknown" for name in assets.material[pipe][example]]
    kind = np.zeros(network.link_count, np.int64)
    kind[pipe] = material
    km_years = np.bincount(kind[link], exposure, len(keys))
    usual = int(np.argmax(km_years))
    others = np.delete(np.arange(len(keys)), usual)
    mixed = bool(dated[pipe].any() and not dated[pipe].all())
    size = np.log(np.where(pipe, network.diameter_m, _REFERENCE_M) / _REFERENCE_M)

    def terms(links: np.ndarray, age: np.ndarray, kinds: np.ndarray, undated: np.ndarray) -> np.ndarray:
        flags = [kinds[:, None] == others, *([undated] if mixed else [])]
        return np.column_stack([np.ones(len(links)), age, size[links], *flags])

    age = np.where(dated[link], year - assets.install_year[link], defaults["assumed_age_years"])
    # Pipe-years that are alike in every term are fitted as one, which keeps a city's records small.
    alike = pd.DataFrame({"age": age, "size": size[link], "kind": kind[link], "dated": dated[link]})
    group = alike.groupby(list(alike)).ngroup().to_numpy()
    one = np.unique(group, return_index=True)[1]
    factors = len(others) + mixed
    b, error = poisson_regression(
        terms(link[one], age[one], kind[link[one]], ~dated[link[one]]),
        np.bincount(group, events),
        np.bincount(group, exposure),
        np.array([0.0, defaults["growth_per_year"], 0.0] + [0.0] * factors),
        np.array([np.inf, _PRIOR_GROWTH, _PRIOR_EXPONENT] + [_PRIOR_FACTOR] * factors),
    )

    laid = _new_material(study, keys.tolist(), names, kind, new_material, usual)
    links, zeros = np.arange(network.link_count), np.zeros(network.link_count)
    given = ~np.isnan(assets.break_rate_per_km_year) & pipe
    now = np.where(given, assets.break_rate_per_km_year, np.exp(terms(links, rates.age_years, kind, ~dated) @ b) * pipe)
    new = np.exp(terms(links, zeros, np.full(len(links), laid), zeros) @ b) * pipe

    study.assumptions.append(
        f"Break rates are fitted to {count(events.sum(), 'break')} in {exposure.sum():,.0f} km-years of pipe, with the "
        f"records taken as complete from the start of {period[0]} to the end of {period[1]}. Ages are those in "
        f"{rates.year}." + (f" The rate given for {count(given.sum(), 'pipe')} is kept." if given.any() else "")
    )
    if undated := np.count_nonzero(pipe & ~dated):
        study.assumptions.append(
            f"An age of {defaults['assumed_age_years']:g} years is assumed for {count(undated, 'pipe')} without an "
            "install year." + ("" if mixed else " The growth of breaks with age cannot be fitted, and is the default.")
        )
    _warn_of_doubts(study, events.sum(), b[1], error[1] if dated[pipe].any() else 0, period[1] >= rates.year)

    labels = [f"rate per km and year: new, 150 mm, {names[usual]}", "growth per year of age", "exponent of diameter"]
    labels += [f"factor: {names[other]}" for other in others] + ["factor: no install year"] * mixed
    values = np.column_stack([b, b - 1.96 * error, b + 1.96 * error])
    is_factor = ~np.isin(np.arange(len(b)), [1, 2])
    values[is_factor] = np.exp(values[is_factor])
    table = pd.DataFrame({"term": labels, "estimate": values[:, 0], "low_95": values[:, 1], "high_95": values[:, 2]})
    return Ageing(now, new, float(b[1]), np.where(given, "given", "fitted").astype(object)), table


def _breaks_by_pipe_year(study: Study, records: pd.DataFrame, first: np.ndarray, watched: np.ndarray) -> np.ndarray:
    """A break without a date is spread over its pipe's years."""
    link, breaks = records["link"].to_numpy(), records["breaks"].to_numpy(float)
    since = records["year"].to_numpy(float) - first[link]
    within = (since >= 0) & (since < watched[link])
    undated = np.isnan(since) & (watched[link] > 0)
    start = np.cumsum(watched) - watched
    events = np.bincount((start[link] + since)[within].astype(np.int64), breaks[within], watched.sum()).astype(float)
    events += np.repeat(np.bincount(link[undated], breaks[undated], len(watched)) / np.maximum(watched, 1), watched)
    if (left := ~within & ~undated & (breaks > 0)).any():
        study.warn(
            "breaks_left_out",
            f"The fit leaves out {count(breaks[left].sum(), 'break')} from outside the years of the records, or from "
            f"before the pipe was laid (on {some(study.network.link_ids[np.unique(link[left])])}).",
        )
    if round(events.sum()) < _FEWEST:
        raise InputError(
            f"The records hold {count(round(events.sum()), 'usable break')}, too few to fit rates to.",
            f"Give at least {_FEWEST}, and {_FEW} for a firm fit; or leave out {option('breaks')}.",
            file=study.system.inputs.get("breaks", ""),
        )
    return events


def _new_material(
    study: Study, keys: list[str], names: list[str], kind: np.ndarray, asked: str | None, usual: int
) -> int:
    if asked is not None:
        if material_key(asked) not in keys:
            raise InputError(f"No pipe is of {asked}, so it has no fitted rate.", f"Choose from {some(names, 12)}.")
        return keys.index(material_key(asked))
    network, assets = study.network, study.system.assets
    known = network.is_pipe & ~np.isnan(assets.install_year) & (assets.material != "")
    if known.any():
        recent = known & (assets.install_year >= np.quantile(assets.install_year[known], 0.9))
        usual = int(np.argmax(np.bincount(kind[recent], network.length_m[recent])))
    if len(keys) > 1:
        why = "the commonest among the newest tenth of the pipes" if known.any() else "the commonest material"
        study.assumptions.append(f"New pipes are of {names[usual]}, {why}. Set another with {option('new_material')}.")
    return usual


def _warn_of_doubts(study: Study, breaks: float, growth: float, error: float, unfinished: bool) -> None:
    if breaks < _FEW:
        study.warn("few_breaks", f"A fit to {count(breaks, 'break')} is rough. See the ranges of its terms.")
    if growth < 1.96 * error:
        study.warn(
            "no_ageing",
            f"The records do not show that breaks grow with age ({growth:.2%} ± {1.96 * error:.2%} a year), so the "
            "benefit of a new pipe is uncertain.",
        )
    if unfinished:
        study.warn(
            "last_year_partial",
            "The records reach into the year studied. If their last year is not complete, rates come out too low: "
            f"end them earlier with {option('break_years')}.",
        )
