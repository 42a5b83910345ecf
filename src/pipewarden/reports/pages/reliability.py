from dataclasses import replace
from typing import Any

import numpy as np

from pipewarden.reports.page import Figure, Page
from pipewarden.reports.pages.parts import Builder
from pipewarden.risk.reliability import Reliability
from pipewarden.risk.study import Result

_PIPES = "ADF, the available demand fraction, is what is delivered divided by what is wanted."
_NODES = "Reliability is the node's ADF during a failure, with each failure weighed by its probability."


class AdfBuilder(Builder):
    """For analyses that may close single pipes: the valves made up for that are kept off the map."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        if result.summary["by"] == "pipe":
            drawing = self.drawing
            self.drawing = replace(
                drawing,
                line_segment=np.full_like(drawing.line_segment, -1),
                node_segment=np.full_like(drawing.node_segment, -1),
                valve_xy=drawing.valve_xy[:0],
                valve_ids=[],
                valve_segments=[],
                valve_state=drawing.valve_state[:0],
                segment_ids=[],
                cut_order=drawing.cut_order[:0],
                cut_range=drawing.cut_range[:0],
            )

    def label(self, column: str) -> tuple[str, str, float]:
        words, unit, factor = super().label(column)
        return words.replace("Adf", "ADF").replace("adf", "ADF").replace("Min ", "Lowest "), unit, factor

    def page(self, *arguments: Any, **parts: Any) -> Page:
        page = super().page(*arguments, **parts)
        return page if self.study.system.valves else replace(page, subtitle=page.subtitle.partition(", ")[0])


def page(result: Reliability) -> Page:
    build, pipes, nodes, summary = AdfBuilder(result), result.pipes, result.nodes, result.summary
    figures = [build.demand()]
    if pipes["adf"].notna().any():
        worst, weakest = pipes.loc[pipes["adf"].idxmin()], nodes.iloc[0]
        figures += [
            Figure("Reliability", f"{summary['reliability']:.2%}", "of demand is met during an average failure"),
            Figure("Worst failure", f"{worst['adf']:.1%}", f"of demand is met without pipe {worst['pipe']}"),
            Figure("Least reliable node", weakest["node"], f"{weakest['reliability']:.2%} of its demand"),
        ]
    pipe_columns = "pipe adf supplied_lps shortage_lps isolated_demand_lps failure_probability segment"
    node_columns = "node reliability min_adf worst_pipe worst_segment mean_adf undamaged_adf demand_lps"
    return build.page(
        f"Reliability by {summary['method']}",
        figures,
        layers=[
            *build.layers(pipes, "pipe", "shortage_lps"),
            *build.layers(pipes, "pipe", "adf", high_is_bad=False),
            *build.layers(nodes, "node", "reliability min_adf", "Node", high_is_bad=False),
        ],
        charts=[
            build.histogram("Network ADF when a pipe fails", pipes, "adf", "Pipes"),
            build.histogram("Reliability of each node", nodes, "reliability", "Nodes"),
        ],
        tables=[
            build.table("Pipe failures, worst first", pipes, pipe_columns, "pipe", _PIPES),
            build.table("Nodes, least reliable first", nodes, node_columns, "node", _NODES),
        ],
    )
