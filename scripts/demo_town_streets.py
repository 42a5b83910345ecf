"""The street plan and terrain of Alderbrook, for make_demo_town.py. Coordinates are in metres.

The principal streets are splines through fixed points. Side streets grow from them at random.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from scipy.interpolate import CubicSpline
from shapely import LineString, Point
from shapely.ops import substring

XY = tuple[float, float]

JOIN_M = 55.0  # a street that ends this near another joins it
SNAP_M = 32.0  # junctions nearer than this become one
CLEARANCE_M = 58.0  # room for houses between a side street and its neighbours
LONGEST_PIPE_M = 190.0

WORKS: XY = (900, 2560)
WORKS_OUTLET: XY = (880, 2380)
HILL_TANK: XY = (3560, 2700)
BOOSTER: tuple[XY, XY] = ((2520, 2010), (2565, 2030))
PRV: tuple[XY, XY] = ((3190, 1620), (3180, 1575))

# District, diameter in mm, and the points the street passes through, in the order they are laid.
# fmt: off
PRINCIPAL_STREETS: list[tuple[str, int, list[XY]]] = [
    ("trunk", 400, [WORKS, WORKS_OUTLET]),
    ("trunk", 300, [WORKS_OUTLET, (1020, 2160), (1290, 2040), (1620, 1990), (1930, 1960)]),
    ("trunk", 200, [WORKS_OUTLET, (720, 2080), (700, 1650), (790, 1330), (820, 1130)]),
    ("trunk", 150, [(820, 1130), (1100, 1170), (1350, 1215), (1600, 1260)]),
    ("west", 200, [(820, 1130), (500, 1090), (150, 1120)]),
    ("centre", 200, [(1600, 1260), (2040, 1335), (2480, 1400)]),
    ("centre", 250, [(1930, 1960), (1965, 1760), (2040, 1335)]),
    ("centre", 200, [(2040, 1335), (2075, 1100), (2110, 880)]),
    ("north", 200, [(1930, 1960), (2230, 1950), BOOSTER[0]]),
    ("east", 150, [(2480, 1400), (2820, 1385), (3140, 1270), (3420, 1060)]),
    ("lane", 100, [(3420, 1060), (3580, 860), (3790, 740), (3930, 570)]),
    ("hamlet", 100, [(3930, 570), (4030, 420), (4190, 300)]),
    ("hamlet", 100, [(3930, 570), (4080, 620), (4230, 590)]),
    ("hamlet", 100, [(4030, 420), (3920, 320), (3860, 180)]),
    ("south", 150, [(2110, 880), (2170, 620), (2400, 440), (2750, 500), (2980, 820), (3020, 1320)]),
    ("south", 150, [(2170, 620), (1960, 450), (1760, 500), (1690, 690)]),
    ("south", 100, [(2400, 440), (2380, 270), (2170, 190), (2000, 270), (1960, 450)]),
    ("south", 100, [(2750, 500), (2940, 380), (3170, 500), (3190, 720), (2980, 820)]),
    ("east", 100, [(2690, 1400), (2720, 1080), (2620, 790), (2540, 440)]),
    ("north", 150, [(1620, 1990), (1590, 2250), (1790, 2450), (2100, 2410), (2250, 2200), (2230, 1950)]),
    ("west", 150, [(720, 2080), (450, 2110), (240, 1880), (260, 1560), (440, 1350), (500, 1090)]),
    ("west", 100, [(700, 1780), (940, 1800), (1090, 1620), (1050, 1400), (1060, 1165)]),
    ("west", 100, [(230, 1800), (400, 1790), (550, 1850), (690, 1860)]),
    ("west", 100, [(320, 1480), (500, 1560), (710, 1560), (900, 1590), (1080, 1560)]),
    ("north", 100, [(1590, 2200), (1780, 2190), (2010, 2240), (2250, 2170)]),
    ("north", 100, [(1790, 1975), (1800, 2190), (1870, 2330), (1880, 2470)]),
    ("south", 100, [(2130, 740), (2350, 720), (2620, 790), (2800, 790), (2940, 730)]),
    ("east", 100, [(2720, 1070), (2870, 1090), (3020, 1050), (3200, 1020), (3290, 1170)]),
    ("estate", 200, [(820, 1130), (870, 740), (920, 350)]),
    ("estate", 150, [(330, 1095), (378, 680), (425, 290)]),
    ("estate", 150, [(425, 290), (920, 350), (1150, 378)]),
    ("estate", 150, [(170, 836), (355, 858), (848, 918), (1090, 947)]),
    ("estate", 150, [(200, 550), (392, 574), (885, 634), (1140, 665)]),
    ("estate", 150, [(605, 888), (672, 320), (690, 160)]),
    ("hill", 200, [BOOSTER[1], (2760, 2110), (3080, 2190), (3380, 2370), (3500, 2530)]),
    ("tank", 200, [(3500, 2530), HILL_TANK]),
    ("hill", 150, [(2760, 2110), (2880, 1860), (3220, 1780), (3600, 1860), (3790, 2170), (3500, 2530)]),
    ("hill", 150, [(2760, 2110), (2700, 2380), (2900, 2590), (3200, 2570), (3380, 2370)]),
    ("hill", 100, [(3080, 2190), (3260, 2040), (3400, 1800)]),
    ("hill", 100, [(3700, 1950), (3920, 1860), (4090, 2020), (4020, 2250), (3770, 2250)]),
    ("hill", 100, [(2990, 2165), (2970, 2330), (3060, 2470), (3080, 2610)]),
    ("hill", 100, [(3260, 2040), (3450, 2120), (3600, 2110), (3770, 2090)]),
    ("tank", 100, [(3220, 1780), PRV[0]]),
    ("lane", 100, [PRV[1], (3170, 1420), (3140, 1270)]),
    ("boundary", 150, [(2880, 1860), (2790, 1640), (2820, 1385)]),
    ("boundary", 100, [(2700, 2380), (2470, 2330), (2230, 2270)]),
]
# fmt: on
RIVER: list[XY] = [(1260, 2900), (1330, 1950), (1370, 1500), (1320, 1000), (1450, 450), (1400, 0)]
SUBURBS = ("west", "north", "east", "south", "hill", "hamlet")


@dataclass(frozen=True)
class Pipe:
    line: LineString
    district: str
    diameter_mm: int
    street: int

    @property
    def ends(self) -> tuple[XY, XY]:
        return self.line.coords[0], self.line.coords[-1]


def spline(points: Sequence[XY]) -> LineString:
    xy = np.array(points, dtype=float)
    along = np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()]
    samples = np.linspace(0, along[-1], int(along[-1] / 15) + 2)
    return LineString(CubicSpline(along, xy, bc_type="natural")(samples))


def elevation_m(point: XY) -> float:
    """A river valley with one hill to the north-east."""
    x, y = point
    valley = 24 + 11 * np.tanh(spline(RIVER).distance(Point(point)) / 1100)
    hill = 52 * np.exp(-(((x - 3500) / 1050) ** 2) - ((y - 2600) / 900) ** 2)
    return float(valley + hill + y / 900 + 1.5 * np.sin(x / 310) * np.cos(y / 270))


def pinned(line: LineString, start: XY, end: XY) -> LineString:
    """Bend a line evenly so that it runs from `start` to `end`."""
    xy = np.array(line.coords)
    along = np.r_[0, np.hypot(*np.diff(xy, axis=0).T).cumsum()][:, None] / line.length
    xy += (1 - along) * (start - xy[0]) + along * (end - xy[-1])
    return LineString([start, *xy[1:-1], end])


class StreetPlan:
    """Pipes that meet only at their ends."""

    def __init__(self) -> None:
        self.pipes: list[Pipe] = []
        self.streets = 0

    def lines(self) -> list[LineString]:
        return [pipe.line for pipe in self.pipes]

    def junction(self, point: Point, reach_m: float) -> XY:
        """The junction on a pipe within reach, splitting the pipe if need be; else the point itself."""
        distances = shapely.distance(self.lines(), point)
        if not self.pipes or distances.min() > reach_m:
            return round(point.x, 1), round(point.y, 1)
        index = int(distances.round(3).argmin())
        pipe = self.pipes[index]
        along, length = pipe.line.project(point), pipe.line.length
        if min(along, length - along) < SNAP_M:
            return pipe.ends[along > length / 2]
        x, y = pipe.line.interpolate(along).coords[0]
        cut = round(x, 1), round(y, 1)
        self.pipes[index : index + 1] = [
            replace(pipe, line=pinned(substring(pipe.line, 0, along), pipe.ends[0], cut)),
            replace(pipe, line=pinned(substring(pipe.line, along, length), cut, pipe.ends[1])),
        ]
        return cut

    def crossings(self, line: LineString) -> list[float]:
        """Distances along a line at which it crosses a pipe or grazes a pipe's end, ascending."""
        crossed = shapely.points(shapely.get_coordinates(shapely.intersection(self.lines(), line)))
        ends = shapely.points(np.reshape([pipe.ends for pipe in self.pipes], (-1, 2)))
        grazed = ends[shapely.dwithin(ends, line, 1)]
        return sorted(shapely.line_locate_point(line, np.r_[crossed, grazed]).tolist())

    def lay(self, line: LineString, district: str, diameter_mm: int) -> None:
        stops = [0.0]
        for along in self.crossings(line):
            if stops[-1] + JOIN_M < along < line.length - JOIN_M:
                stops.append(along)
        stops.append(line.length)
        points = [line.interpolate(along) for along in stops]
        stations = (*BOOSTER, *PRV)
        nodes = [self.junction(p, 1 if p.coords[0] in stations else JOIN_M) for p in points]
        self.streets += 1
        for (a, start), (b, end) in pairwise(zip(stops, nodes, strict=True)):
            piece = pinned(substring(line, a, b), start, end)
            self.pipes.append(Pipe(piece, district, diameter_mm, self.streets))

    def split_long_pipes(self) -> None:
        for pipe in list(self.pipes):
            parts = int(np.ceil(pipe.line.length / LONGEST_PIPE_M))
            if pipe.district != "boundary":
                for part in range(1, parts):
                    self.junction(pipe.line.interpolate(part / parts, normalized=True), 1)


def lay_old_centre(plan: StreetPlan, rng: np.random.Generator) -> None:
    """A skewed grid around the crossing of the two main streets, with its corners left out."""
    across = [-440, -335, -220, -115, 0, 105, 215, 335, 445]
    up = [-455, -335, -225, -105, 0, 110, 215, 330, 440]
    east, north = np.array([0.987, 0.158]), np.array([-0.165, 0.986])
    grid = np.array([[(2040, 1335) + u * east + v * north for u in across] for v in up])
    grid += rng.normal(0, 9, grid.shape)
    rows = {0: (1, 7), 1: (0, 8), 2: (0, 9), 3: (0, 9), 5: (0, 9), 6: (0, 7), 7: (1, 9), 8: (2, 8)}
    columns = {0: (1, 7), 1: (0, 8), 2: (2, 9), 3: (0, 7), 5: (0, 9), 6: (0, 6), 7: (1, 9), 8: (2, 8)}
    for row, (first, last) in rows.items():
        plan.lay(LineString(grid[row, first:last]), "centre", 150 if row == 2 else 100)
    for column, (first, last) in columns.items():
        plan.lay(LineString(grid[first:last, column]), "centre", 150 if column == 7 else 100)
    plan.lay(spline([(1690, 690), (1740, 770), tuple(grid[0, 1])]), "south", 150)
    plan.lay(spline([tuple(grid[8, 7]), (2290, 1890), (2290, 1955)]), "centre", 150)
    plan.lay(spline([tuple(grid[2, 8]), (2620, 1170), (2715, 1160)]), "east", 100)


def side_street(plan: StreetPlan, parent: Pipe, rng: np.random.Generator) -> LineString | None:
    """Propose a curved street off `parent`: a link if it meets another squarely, else a cul-de-sac."""
    along = rng.uniform(0, parent.line.length)
    if min(along, parent.line.length - along) < JOIN_M:
        along = 0 if along < parent.line.length / 2 else parent.line.length
    start = np.array(parent.line.interpolate(along).coords[0])
    before, after = (parent.line.interpolate(max(along + step, 0)) for step in (-5, 5))
    heading = np.arctan2(after.y - before.y, after.x - before.x) + rng.choice([-1, 1]) * np.pi / 2
    headings = heading + rng.normal(0, 0.035) * np.arange(22)
    steps = 15 * np.c_[np.cos(headings), np.sin(headings)]
    line = LineString(np.vstack([start, start + steps.cumsum(axis=0)]))
    hits = [hit for hit in plan.crossings(line) if hit > 1]
    if hits and hits[0] > 135 and rng.random() < 0.8:
        line = substring(line, 0, hits[0])
        body = substring(line, CLEARANCE_M + 6, line.length - CLEARANCE_M - 6)
        met = plan.pipes[int(shapely.distance(plan.lines(), Point(line.coords[-1])).round(3).argmin())]
        if met.district != parent.district or parent.district == "hamlet":
            return None
    else:
        line = substring(line, 0, rng.uniform(75, 115 if parent.diameter_mm == 100 else 190))
        body = substring(line, CLEARANCE_M + 6, line.length)
    crowded = shapely.distance(plan.lines(), body).min() < CLEARANCE_M
    return None if crowded or line.distance(spline(RIVER)) < 130 else line


def grow_side_streets(plan: StreetPlan, rng: np.random.Generator, attempts: int, newest_parent: int) -> None:
    for _ in range(attempts):
        degree = Counter(end for pipe in plan.pipes for end in pipe.ends)
        parents = [p for p in plan.pipes if p.district in SUBURBS and p.street <= newest_parent]
        lengths = np.array([pipe.line.length for pipe in parents])
        parent = parents[rng.choice(len(parents), p=lengths / lengths.sum())]
        line = side_street(plan, parent, rng)
        if line is None or any(line.distance(Point(p)) < 70 for p in (*BOOSTER, *PRV, HILL_TANK)):
            continue
        if not any(degree[end] == 1 and line.distance(Point(end)) < 1 for end in parent.ends):
            plan.lay(line, parent.district, 100)


def street_plan(rng: np.random.Generator) -> list[Pipe]:
    plan = StreetPlan()
    for district, diameter_mm, points in PRINCIPAL_STREETS:
        plan.lay(pinned(spline(points), points[0], points[-1]), district, diameter_mm)
    lay_old_centre(plan, rng)
    grow_side_streets(plan, rng, 330, plan.streets)
    grow_side_streets(plan, rng, 150, plan.streets)
    plan.split_long_pipes()
    pipes = [replace(pipe, line=pipe.line.simplify(0.8)) for pipe in plan.pipes]
    lines = [pipe.line for pipe in pipes]
    crossed = shapely.STRtree(lines).query(lines, predicate="crosses")
    if crossed.size:
        places = sorted({lines[a].intersection(lines[b]).centroid.wkt for a, b in crossed.T if a < b})
        raise ValueError(f"Pipes cross without a junction at {', '.join(places)}; move a street or reseed.")
    return pipes
