from pathlib import Path

from pipewarden.analyses.declaration import IDS, Analysis, Option
from pipewarden.analyses.shared_options import COSTS, time_limit

_EACH_YEAR = "Repeat it for each further year."
ANALYSIS = Analysis(
    __name__,
    "Choose the pipes whose replacement removes most risk for a budget.",
    options=(
        Option("budget", str, "A year's money, such as 2.5M.", "AMOUNT", hint=_EACH_YEAR, many=True, required=True),
        Option("years", int, "Plan this many years, with the same budget in each.", "N"),
        COSTS,
        Option("must", str, "Pipes to replace in any case.", IDS, many=True),
        Option("never", str, "Pipes to leave.", IDS, many=True),
        Option("breaks", Path, "A table pipe,date of past breaks, to fit break rates to.", "FILE"),
        Option("break_years", str, "The years that the records cover, such as 2010-2024.", "YEARS", None, "as listed"),
        Option("new_material", str, "With break records, the material of new pipes.", "NAME", None, "as laid of late"),
        time_limit(30),
    ),
    needs=("hydraulics", "valves", "costs"),
)
