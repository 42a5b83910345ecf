import numpy as np

from pipewarden.analyses.compare.method import Comparison
from pipewarden.network.units import readable
from pipewarden.reports.builder import Builder
from pipewarden.reports.page import Figure, Page

_FIGURES = {
    "undamaged_supply_lps": "Supply with nothing shut",
    "total_risk_lps": "Total risk",
    "worst_shortage_lps": "Worst shortage",
    "mean_isolated_customers": "Customers isolated by a repair",
    "segments": "Segments",
    "critical_segments": "Segments that cut off others",
}


def page(result: Comparison) -> Page:
    build, rows, figures = Builder(result), result.pipes, []
    before, after = result.summary["before"], result.summary["after"]
    for key in (key for key in _FIGURES if key in after):
        old, new = (build.say(side[key]) if key.endswith("_lps") else readable(side[key]) for side in (before, after))
        change = f" ({after[key] / before[key] - 1:+.1%})" if before[key] and old != new else ""
        figures.append(Figure(_FIGURES[key], new, f"was {old}{change}" if old != new else "unchanged"))
    change = rows[next(name for name in rows if name.startswith("change_in_"))]
    noise = 1e-5 * after.get("demand_lps", 0)
    effect = np.select([change < -noise, change > noise, change.isna()], ["better", "worse", "new or unsolved"], "")
    measures = ("shortage_lps", "isolated_customers", "risk_lps")
    columns = " ".join(f"{side}_{measure}" for measure in measures for side in ("before", "after", "change_in"))
    return build.page(
        "Before and after",
        figures,
        layers=[
            build.classes("Effect on a repair", rows, "pipe", effect, ["better", "worse", "new or unsolved"]),
            *build.layers(rows, "pipe", " ".join(f"{side}_{m}" for m in measures for side in ("before", "after"))),
        ],
        tables=[build.table("Pipes, largest change first", rows, f"pipe {columns}", "pipe")],
    )
