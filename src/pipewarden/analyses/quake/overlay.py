"""Pipes cut at the edges of the hazard's blocks."""

from dataclasses import dataclass

import numpy as np
import shapely

from pipewarden.network.geometry import Lines
from pipewarden.network.hazard import Blocks, Shaking
from pipewarden.network.model import Network
from pipewarden.ragged import Ragged, offsets

ON_EDGE_M = 0.1  # so that the rounding of coordinates does not decide which block a pipe along an edge is in


@dataclass(frozen=True, eq=False)
class Overlay:
    """Stretches that cover each link in order, and the records of the hazard that apply to each."""

    link: np.ndarray
    low: np.ndarray
    high: np.ndarray
    records: Ragged  # none outside the hazard; several along an edge, or where blocks overlap
    overlapping: np.ndarray


def overlay(network: Network, hazard: Blocks | Shaking) -> Overlay:
    if isinstance(hazard, Shaking):
        known = np.isfinite(sum(hazard.values.values()))
        records = Ragged.singles(np.arange(len(known))).where(known)
        return Overlay(hazard.link, hazard.low, hazard.high, records, np.zeros(len(known), bool))
    lines, reach, links = Lines.of(network), ON_EDGE_M / hazard.unit_m, np.arange(network.link_count)
    extent = shapely.box(*np.nanmin(lines.xy, axis=0) - reach, *np.nanmax(lines.xy, axis=0) + reach)
    near = np.flatnonzero(shapely.intersects(shapely.envelope(hazard.shapes), extent))
    link, low = _cuts(lines, hazard.shapes[near], reach)
    link, low = np.concatenate([links, link]), np.concatenate([np.zeros(len(links)), low])
    order = np.lexsort((low, link))
    link, low = link[order], low[order]
    high = np.where(np.diff(link, append=len(links)) > 0, 1.0, np.roll(low, -1))
    link, low, high = link[high > low], low[high > low], high[high > low]

    middles = shapely.points(np.nan_to_num(lines.point(link, (low + high) / 2)))
    middles[~lines.known[link]] = None
    block, stretch = shapely.STRtree(middles).query(hazard.shapes[near], "dwithin", reach)
    records = Ragged.from_pairs(stretch, near[block], len(link))
    shared = records.where(records.sizes[records.rows] > 1)
    inside = shapely.distance(shapely.boundary(hazard.shapes)[shared.items], middles[shared.rows]) > 2 * reach
    return Overlay(link, low, high, records, np.bincount(shared.rows[inside], minlength=len(link)) > 0)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _cuts(lines: Lines, shapes: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Where lines cross an edge or pass a corner, as links and shares of their lengths."""
    rings = shapely.get_rings(shapely.get_parts(shapes))
    legs = lines.legs
    edges = Lines(shapely.get_coordinates(rings), offsets(shapely.get_num_coordinates(rings))).legs
    tree = shapely.STRtree(shapely.linestrings(np.stack([edges.first, edges.last], axis=1)))
    leg, edge = tree.query(shapely.linestrings(np.stack([legs.first, legs.last], axis=1)), "dwithin", reach)
    along, side = (legs.last - legs.first)[leg], (edges.last - edges.first)[edge]
    corner, length = edges.first[edge] - legs.first[leg], np.hypot(*along.T)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing, on_side = _cross(corner, side) / _cross(along, side), _cross(corner, along) / _cross(along, side)
    crosses, passes = (on_side >= 0) & (on_side <= 1), np.abs(_cross(corner, along)) <= reach * length
    part = np.concatenate([crossing[crosses], ((corner * along).sum(axis=1) / length**2)[passes]])
    leg, length = np.concatenate([leg[crosses], leg[passes]]), np.concatenate([length[crosses], length[passes]])
    kept = (part >= -1e-9) & (part <= 1 + 1e-9)
    link = legs.line[leg[kept]]
    return link, ((legs.run[leg] + part * length)[kept] / lines.length[link]).clip(0, 1)
