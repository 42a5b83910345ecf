from pipewarden.analyses.reliability.method import Reliability
from pipewarden.reports.builder import Builder, percent
from pipewarden.reports.page import Figure, Page

_PIPES = "ADF, the available demand fraction, is what is delivered divided by what is wanted."
_NODES = "Reliability is the node's ADF during a failure, with each failure weighed by its probability."


def page(result: Reliability) -> Page:
    build, pipes, nodes, summary = Builder(result), result.pipes, result.nodes, result.summary
    figures = [build.demand()]
    if pipes["adf"].notna().any():
        worst, weakest = pipes.loc[pipes["adf"].idxmin()], nodes.iloc[0]
        figures.append(Figure("Reliability", percent(summary["reliability"]), "of demand is met in an average failure"))
        if worst["adf"] < 1 - 1e-7:
            figures += [
                Figure("Worst failure", percent(worst["adf"]), f"of demand is met without pipe {worst['pipe']}"),
                Figure("Least reliable node", weakest["node"], f"{percent(weakest['reliability'])} of its demand"),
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
        terminal_rows=(10, 10),
    )
