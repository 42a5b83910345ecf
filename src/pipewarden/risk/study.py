"""What every analysis starts from, each part worked out on first use; and what every analysis returns."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pipewarden.errors import InputError, count, some
from pipewarden.hydraulics.duration import LastingOutcomes, evaluate_lasting
from pipewarden.hydraulics.problem import Delivery, Snapshot
from pipewarden.hydraulics.snapshot import peak_time, take_snapshot
from pipewarden.hydraulics.supply import Supply
from pipewarden.network import notebook
from pipewarden.network.system import System
from pipewarden.network.units import clock, readable
from pipewarden.network.valves import Valves
from pipewarden.options import Compute, Conditions, parse_time
from pipewarden.ragged import Ragged
from pipewarden.risk.arguments import require_system
from pipewarden.topology.isolation import FlowGraph, Isolation, Passage
from pipewarden.topology.segments import Segmentation, find_segments


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The outcome of an analysis. Its tables are pandas data frames, with SI units in the column names.

    Attributes:
        tables: All its tables, by the names of their attributes and files.
        summary: Headline values, as in summary.json.
        assumptions: Every default that the numbers rest on.
        warnings: What may make them mislead.
        unsolved: How many scenarios no engine could solve. Their values are NaN.
    """

    command: ClassVar[str]
    summary: dict[str, Any]
    assumptions: list[str]
    warnings: list[str]
    unsolved: int
    _options: dict[str, Any]
    _study: "Study" = field(compare=False)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({count(len(table), 'row')})" for name, table in self.tables.items())
        return f"<{self.command} of {self._study.network.name}: {tables}>"

    def _repr_html_(self) -> str:
        facts = {
            name: readable(value)
            if isinstance(value, float)
            else some(value)
            if isinstance(value, list)
            else str(value)
            for name, value in self.summary.items()
            if not isinstance(value, dict)
        }
        folds = [
            notebook.fold(f"{name} ({count(len(table), 'row')})", table.head().to_html(index=False), opened=not place)
            for place, (name, table) in enumerate(self.tables.items())
        ]
        more = "".join(folds) + notebook.remarks("Assumptions", self.assumptions)
        return notebook.card(f"{self.command} of {self._study.network.name}", facts, self.warnings, more)


def _native(value: Any) -> Any:
    """With Python's own numbers in place of NumPy's."""
    if isinstance(value, dict):
        return {key: _native(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def joined_names(rows: Ragged, names: np.ndarray) -> list[str]:
    """Each row as one cell."""
    return [";".join(row) for row in Ragged(rows.start, names[rows.items]).tolist()]  # type: ignore[arg-type]


class Study:
    by_pipe = False  # the valves are made up so that pipes close singly, and are not to be shown

    def __init__(
        self,
        system: System,
        conditions: Conditions | None,
        compute: Compute | None,
        valves: Valves | None = None,
    ) -> None:
        """`valves` stand in for the system's own."""
        require_system(system)
        self.system, self.network = system, system.network
        self.conditions, self.compute = conditions or Conditions(), compute or Compute()
        if (valves := system.valves if valves is None else valves) is None:
            if not self.network.has_hydraulics:
                mend = (
                    "Add a point layer named valves, or name one with --valves. '--valves generate:N-1' makes some up."
                )
                raise InputError("No valves are given.", mend, file=system.inputs.get("model", ""))
            raise InputError(
                "No valves are given, and an EPANET model does not say where its isolation valves are.",
                "Name a valve table or layer with --valves. '--valves tcv' takes the model's TCVs, and "
                "'--valves generate:N-1' makes some up.",
            )
        self.valves: Valves = valves
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self.unsolved = 0

    @cached_property
    def layout(self) -> Segmentation:
        return find_segments(self.network, self.valves)

    @cached_property
    def snapshot(self) -> Snapshot:
        require_system(self.system, hydraulics=True)
        asked = self.conditions.time_s
        time_s = peak_time(self.network) if asked is None else asked
        snapshot = take_snapshot(self.network, self.valves.closed_links(self.network), time_s, self.compute)
        self.assumptions.append(
            f"Demands, tank levels and link statuses are those that the undamaged model reaches at {clock(time_s)}"
            f"{', the time of its highest demand' if asked is None else ''}."
        )
        if not snapshot.wanted_lps.any():
            self.warnings.append(
                f"The model has no demand at {clock(time_s)}, so no outage can bring a shortage. "
                "Give the junctions demands, or choose another --at."
            )
        if snapshot.unbalanced_steps:
            self.warnings.append(
                f"On the way to {clock(time_s)}, EPANET left {count(snapshot.unbalanced_steps, 'time step')} of the "
                "undamaged model unbalanced, so tank levels may be off. Check the model in EPANET."
            )
        return snapshot

    @property
    def demand_lps(self) -> np.ndarray | None:
        """The positive demand of each node, or None for a network without hydraulics."""
        return self.snapshot.wanted_lps if self.network.has_hydraulics else None

    @cached_property
    def graph(self) -> FlowGraph:
        if not self.network.has_hydraulics:
            return self._two_way_graph()
        graph = FlowGraph(self.layout, self.snapshot.passage)
        wanted = self.snapshot.wanted_lps
        if not graph.passage.source.any():
            message = f"The model has no source at {clock(self.snapshot.time_s)}: every tank is empty."
            raise InputError(
                message, "Choose another --at, or add a reservoir.", file=self.system.inputs.get("model", "")
            )
        if (unfed := ~graph.node_fed & (wanted > 0)).any():
            self.warnings.append(
                f"Even with nothing shut, there is no path from a source to {count(unfed.sum(), 'node')} wanting "
                f"{self.network.units.say(wanted[unfed].sum())} ({some(self.network.node_ids[unfed])}). That demand "
                "counts as isolated in every outage, but not as shortage. Look for closed or missing links."
            )
        return graph

    def _two_way_graph(self) -> FlowGraph:
        every, customers = np.ones(self.network.link_count, bool), self.system.customers
        graph = FlowGraph(self.layout, Passage(every, every, self.network.is_store))
        self.assumptions.append("A customer is supplied while any path leads to a source. Pressure is not modelled.")
        if (unfed := ~graph.node_fed[customers.node]).any():
            self.warnings.append(
                "Even with nothing shut, there is no path from a source to "
                f"{count(customers.count[unfed].sum(), 'customer')} ({some(customers.ids[unfed])}). They count as "
                "isolated in every outage. Look for gaps and closed valves with 'pipewarden check'."
            )
        return graph

    @cached_property
    def isolation(self) -> Isolation:
        if stuck := int(self.valves.stuck_open.sum()):
            self.assumptions.append(
                f"Segments on both sides of an inoperable valve ({stuck:,} in all) are shut together."
            )
        return Isolation(self.graph)

    @cached_property
    def customers(self) -> np.ndarray:
        """How many each node serves."""
        if self.system.customers.assumed:
            each = "junction with a demand" if self.network.has_hydraulics else "dead end"
            self.assumptions.append(f"With no customer data, each {each} counts as one customer.")
        return self.system.customers.by_node(self.network.node_count)

    @cached_property
    def delivery(self) -> Delivery:
        conditions, say = self.conditions, self.network.units.say
        delivery = Delivery.of(self.system, conditions)
        own = np.count_nonzero(delivery.required_m != conditions.required_pressure_m)
        self.assumptions.append(
            f"Demand is met in full from {say(conditions.required_pressure_m, 'pressure_m')} and not at all below "
            f"{say(conditions.minimum_pressure_m, 'pressure_m')}; between them it follows pressure to the power "
            f"{conditions.pressure_exponent:g}."
            + (f" Customers set another required pressure at {count(own, 'node')}." if own else "")
        )
        return delivery

    @cached_property
    def supply(self) -> Supply:
        supply = Supply(self.graph, self.snapshot, self.delivery, self.customers, self.compute)
        if supply.always_short.any():
            self.warnings.append(
                f"The undamaged model is already short of pressure at {count(supply.always_short.sum(), 'node')} "
                f"({some(self.network.node_ids[supply.always_short])}), by "
                f"{self.network.units.say(supply.undamaged_missing_lps.sum())} in all. Shortages are counted on top of "
                "that. Check elevations and --required-pressure."
            )
        if supply.why_not_native:
            self.assumptions.append(f"EPANET solved every outage, because {supply.why_not_native}.")
        return supply

    def segment_outages(self, segments: Ragged | None = None) -> Ragged:
        """These sets, or each segment by itself, with all that inoperable valves add."""
        group, members = self.layout.shut_together
        sets = Ragged.singles(np.arange(self.layout.count)) if segments is None else segments
        return Ragged(sets.start, group[sets.items]).through(members)

    def lasting(self, outages: Ragged, duration: str) -> LastingOutcomes:
        seconds = duration_seconds(duration)
        self.assumptions.append(
            f"Each outage lasts {clock(seconds)} h, in the model's own time steps. Tanks drain, and controls act on "
            "everything but the shut links. Customer-hours count those without water or short of pressure."
        )
        outcomes = evaluate_lasting(
            self.layout, self.snapshot, self.delivery, self.customers, outages, seconds, self.compute
        )
        self.unsolved += int(np.count_nonzero(~outcomes.solved))
        return outcomes

    def conclusion(self, summary: dict[str, Any], **options: Any) -> dict[str, Any]:
        """The fields that all results share."""
        warnings = [str(finding) for finding in self.system.findings if finding.severity == "warning"] + self.warnings
        notes = [str(finding) for finding in self.system.findings if finding.severity == "note"]
        shared: dict[str, Any] = {}
        unsolved = self.unsolved
        if "snapshot" in vars(self):
            shared |= {"at": clock(self.snapshot.time_s), "demand_lps": float(self.snapshot.wanted_lps.sum())}
        if "supply" in vars(self):
            shared |= self._solved(warnings)
            unsolved += self.supply.answered["none"]
        if unsolved:
            scenarios = count(unsolved, "scenario")
            warnings.insert(0, f"No engine could solve {scenarios}. They are marked, and their values are left empty.")
        compute = self.compute
        return {
            "summary": _native(summary | shared | {"unsolved": unsolved}),
            "assumptions": self.assumptions + notes,
            "warnings": warnings,
            "unsolved": unsolved,
            "_options": vars(self.conditions) | {"engine": compute.engine, "seed": compute.seed} | options,
            "_study": self,
        }

    def _solved(self, warnings: list[str]) -> dict[str, Any]:
        supply = self.supply
        summary: dict[str, Any] = {
            "undamaged_supply_lps": supply.undamaged_lps,
            "undamaged_deficit_lps": max(supply.demand_lps - supply.undamaged_lps, 0),
            "answered_by": dict(supply.answered),
        }
        if self.compute.verify:
            differences = np.abs(supply.differences_lps)
            compared = differences[~np.isnan(differences)]
            worst = float(compared.max(initial=0))
            summary["verification"] = {
                "outages": len(compared),
                "unsolved_by_epanet": len(differences) - len(compared),
                "max_difference_lps": worst,
                "max_difference_share": worst / supply.demand_lps if supply.demand_lps else 0.0,
            }
            if worst > 1e-3 * supply.demand_lps:
                warnings.append(
                    f"EPANET differs from our engine by up to {self.network.units.say(worst)}, over 0.1% of demand. "
                    "Compare with a run on --engine epanet."
                )
        return summary


def duration_seconds(duration: str) -> int:
    if (seconds := parse_time(duration, "duration")) < 60:
        raise InputError(f"The duration {duration} is under a minute.", "Give one such as 8h.")
    return seconds
