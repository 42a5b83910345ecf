"""A small town with its valve log and incidents, in which everything is found by walking the pipes."""

import random
from dataclasses import dataclass

SIDE = 4


@dataclass
class Job:
    pipes: list
    stage: str
    day: int  # on which planned work lies
    repaired: bool = False


class Town:
    """A valve sits where a pipe meets a node, and is named after both. Each junction has 2**n customers."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.people = {f"J{number}": 2**number for number in range(SIDE * SIDE)}
        across = [(n, n + 1) for n in range(SIDE * SIDE) if (n + 1) % SIDE]
        down = [(n, n + SIDE) for n in range(SIDE * (SIDE - 1))]
        self.streets = {f"P{a}-{b}": (f"J{a}", f"J{b}") for a, b in across + down}
        self.mains = {"M1": ("R1", "J0"), "M2": ("R2", f"J{SIDE * SIDE - 1}")}
        self.pipes, self.valves = {}, {}  # a valve has its pipe, its node, and whether it is normally closed
        self.logged, self.stuck, self.closed_for, self.jobs = {}, set(), {}, {}
        self.revise(share=1)

    def revise(self, share=0.1):
        """Lays or lifts some pipes that nobody works on, and fits, removes or resets some valves."""
        rng, busy = self.rng, {pipe for job in self.jobs.values() for pipe in job.pipes}
        while True:
            has = {pipe: rng.random() < 0.9 if rng.random() < share else pipe in self.pipes for pipe in self.streets}
            pipes = self.mains | {pipe: ends for pipe, ends in self.streets.items() if has[pipe] or pipe in busy}
            if {node for ends in pipes.values() for node in ends} >= self.people.keys():
                break
        valves = {}
        for pipe, node in ((pipe, node) for pipe, ends in pipes.items() for node in ends):
            name = f"{pipe}@{node}"
            if pipe in self.mains:
                valves[name] = pipe, node, False
            elif rng.random() < share:
                valves |= {name: (pipe, node, rng.random() < 0.07)} if rng.random() < 0.7 else {}
            elif name in self.valves:
                valves[name] = self.valves[name]
        self.pipes, self.valves = pipes, valves

    def files(self):
        junctions = "".join(f"{node} 0 1\n" for node in self.people)
        pipes = "".join(f"{pipe} {a} {b} 100 300 130\n" for pipe, (a, b) in self.pipes.items())
        valves = [
            f"{name},{pipe},{node},{'closed' if shut else 'open'}" for name, (pipe, node, shut) in self.valves.items()
        ]
        self.rng.shuffle(valves)
        return {
            "model": (
                "m.inp",
                f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nR1 50\nR2 50\n[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n",
            ),
            "valves": ("v.csv", "\n".join(["valve,link,node,status", *valves])),
            "customers": ("c.csv", "node,count\n" + "".join(f"{node},{n}\n" for node, n in self.people.items())),
        }

    def log(self, valve, action, job=None):
        if action == "closed":
            self.logged[valve] = True
            self.closed_for.setdefault(valve, set()).update({job} - {None})
        elif action == "opened":
            self.logged[valve], self.closed_for[valve] = False, set()
        elif action in ("stuck", "mended"):
            self.stuck = self.stuck | {valve} if action == "stuck" else self.stuck - {valve}

    @property
    def normal(self):
        return {name for name, (*_, shut) in self.valves.items() if shut}

    @property
    def closed(self):
        return {name for name, (*_, shut) in self.valves.items() if self.logged.get(name, shut)}

    def in_stage(self, stage):
        return [number for number, job in self.jobs.items() if job.stage == stage]

    def walk(self, start, barriers, without=()):
        """The pipes and nodes that are reached."""
        steps = {}
        for pipe, ends in self.pipes.items():
            for node in (node for node in ends if f"{pipe}@{node}" not in barriers):
                steps.setdefault(pipe, []).append(node)
                steps.setdefault(node, []).append(pipe)
        found = [place for place in start if place not in without]
        for place in found:
            found += [other for other in steps.get(place, ()) if other not in found and other not in without]
        return set(found)

    def area(self, number):
        """Planned work finds the valves as normal."""
        job = self.jobs[number]
        closed = self.normal if job.stage == "planned" else self.closed
        return self.walk(job.pipes, self.valves.keys() - (self.stuck - closed))

    def around(self, number):
        area = self.area(number)
        return {name for name, (pipe, node, _) in self.valves.items() if (pipe in area) != (node in area)}

    def holding_water(self, number):
        wet = self.walk(["R1", "R2"], self.normal & self.closed, self.area(number))
        return {name for name in self.around(number) if wet & set(self.valves[name][:2])}

    def dry_repairs(self, opened=()):
        """The pipes under repair that no water reaches. A reservoir within a work area is shut."""
        at_work = {place for number in self.in_stage("active") for place in self.area(number)}
        wet = self.walk({"R1", "R2"} - at_work, self.closed - set(opened))
        jobs = ((number, self.jobs[number]) for number in self.in_stage("active"))
        return {(number, pipe) for number, job in jobs if not job.repaired for pipe in job.pipes if pipe not in wet}

    def cut_off(self, *numbers):
        """The junctions that these work areas take from the normal network."""
        areas = {place for number in numbers for place in self.area(number)}
        lost = self.walk(["R1", "R2"], self.normal) - self.walk(["R1", "R2"], self.normal, areas)
        return lost & self.people.keys()
