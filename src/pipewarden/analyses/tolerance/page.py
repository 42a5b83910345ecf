import pandas as pd

from pipewarden import __version__
from pipewarden.analyses.tolerance.method import Tolerance
from pipewarden.errors import count
from pipewarden.reports.builder import Builder, percent
from pipewarden.reports.page import Figure, LineChart, Page, Series, Table

_ORDERS = (
    "The tolerance of order k is the share of demand to be expected while at least k pipes are out. It lies between "
    "the bounds, and the fall is from the order before."
)
_PLAN = "For each order by itself: the pipes out at once, and the states, that the wanted error calls for."
_HEADINGS = {
    "estimate": "Tolerance (%)",
    "lower": "Lower (%)",
    "upper": "Upper (%)",
    "fall": "Fall (%)",
    "max_error": "Max. error (%)",
    "mean_adf": "Mean ADF (%)",
    "failures": "Pipes out",
}


def _table(title: str, rows: pd.DataFrame, columns: str, note: str = "") -> Table:
    """Fractions become percentages, and huge counts powers of ten."""
    cells = {}
    for name in ["model"] * (rows["model"].nunique() > 1) + columns.split():
        heading = _HEADINGS.get(name, name.replace("_", " ").capitalize())
        cells[heading] = rows[name] * 100 if heading.endswith("(%)") else rows[name]
        if name.startswith("states") and rows[name].max() > 1e12:
            cells[heading] = rows[name].map(_amount)
    return Table(title, pd.DataFrame(cells), note=note)


def _amount(number: float) -> str:
    return f"{number:,.0f}" if number < 1e12 else f"{number:.1e}"


def _chart(title: str, rows: pd.DataFrame, x: str, y: str, x_label: str, y_label: str) -> LineChart:
    series = []
    for name, part in rows.dropna(subset=y).groupby("model", sort=False):
        band = [100 * part[side].to_numpy() for side in ("lower", "upper") if side in part]
        series.append(Series(str(name), part[x].to_numpy(), 100 * part[y].to_numpy(), *band))
    return LineChart(title, series, x_label, y_label, markers=True)


def page(result: Tolerance) -> Page:
    rows, summary = result.tolerance, result.summary
    of_states = f"a sample of {_amount(summary['states'])} states" if summary["sampled"] else "every state"
    work = Figure(
        "Simulations needed" if summary["dry_run"] else "Simulations",
        f"{summary['simulations']:,}",
        f"{of_states} with up to {count(summary['max_failures'], 'pipe')} out",
    )
    strata = "failures probability states simulations basis"
    chances = _chart("Pipes out at once", result.failures, "failures", "probability", "Pipes out", "Share of time (%)")
    if summary["dry_run"]:  # has no map, which would need a run of the model
        cause = "from the states left out" + ("; sampling adds to it" if summary["sampled"] else "")
        return Page(
            title=f"Damage tolerance, dry run: {', '.join(summary['models'])}",
            subtitle="Nothing was simulated",
            figures=[work, Figure("Largest error", f"{100 * summary['max_error']:.2g}%", cause)],
            warnings=result.warnings,
            charts=[chances],
            tables=[
                _table("What each order needs", rows, "order failures_needed states_needed max_error basis", _PLAN),
                _table("By number of pipes out", result.failures, strata),
            ],
            assumptions=result.assumptions,
            inputs=result._study.system.inputs,
            footer=f"pipewarden {__version__}",
        )
    build, figures = Builder(result), []
    known = rows.dropna(subset="estimate")
    if len(summary["models"]) == 1:
        for row in known[known["order"].isin([0, 1, known["order"].max()])].itertuples():
            label = f"With {row.order} or more pipes out" if row.order else "Demand met over time"
            figures.append(
                Figure(label, percent(row.estimate), f"between {percent(row.lower)} and {percent(row.upper)}")
            )
    else:
        for row in known[known["order"] == known["order"].max()].itertuples():
            figures.append(Figure(str(row.model), percent(row.estimate), f"with {row.order} or more pipes out"))
    pipe_columns = "pipe adf hours_out_per_year diameter_mm"
    alone = build.layers(result.pipes, "pipe", "adf", high_is_bad=False)
    alone = alone if result.pipes["adf"].notna().mean() > 0.5 else []
    return build.page(
        "Damage tolerance",
        [*figures, work],
        layers=[*alone, *build.layers(result.pipes, "pipe", "hours_out_per_year")],
        charts=[
            _chart("Tolerance by order", rows, "order", "estimate", "At least this many pipes out", "Demand met (%)"),
            chances,
        ],
        tables=[
            _table("Tolerance by order", rows, "order estimate lower upper fall basis max_error", _ORDERS),
            _table("By number of pipes out", result.failures, strata + " mean_adf"),
            build.table("Pipes", result.pipes, pipe_columns, "pipe", "ADF is the network's with only this pipe out."),
        ],
        terminal_rows=(None,),
    )
