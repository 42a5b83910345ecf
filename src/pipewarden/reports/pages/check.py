import numpy as np

from pipewarden.reports.page import Figure, Layer, Page
from pipewarden.reports.pages.parts import Builder
from pipewarden.risk.check import Check


def page(result: Check) -> Page:
    build, summary, study = Builder(result), result.summary, result._study
    network, fed = study.network, study.graph.node_fed
    unfed = ~fed[network.start] & ~fed[network.end]
    layers = [
        Layer("Path from a source", "pipe", np.where(unfed, 0.0, 1.0), categories=["none", "fed"]),
        Layer("Pipes in each segment", "segment", study.layout.segment_links.total(network.is_pipe)),
    ]
    return build.page(
        "Check of the inputs",
        [
            Figure("Warnings", f"{len(result.warnings):,}", "the inputs are usable"),
            Figure("Nodes", f"{summary['nodes']:,}", f"{summary['sources']:,} reservoirs, tanks or other sources"),
            Figure(
                "Valves",
                f"{summary['valves']:,}",
                f"making {summary['segments']:,} segments" if summary["valves"] else "",
            ),
            build.demand(),
        ],
        layers=layers if unfed.any() else layers[::-1],
        tables=[build.table("Findings", result.findings.astype({"line": float}), "severity file line message mend")],
    )
