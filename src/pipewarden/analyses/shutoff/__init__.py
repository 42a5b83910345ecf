from pipewarden.analyses.declaration import IDS, Analysis, Option
from pipewarden.analyses.shared_options import DURATION

ANALYSIS = Analysis(
    __name__,
    "List the valves to close for a repair, and who loses supply.",
    options=(
        Option("pipes", str, "The pipes to isolate.", IDS, many=True),
        Option("segments", str, "Segments to shut, as well or instead.", IDS, many=True),
        Option("failed_valves", str, "Valves that will not close.", IDS, many=True),
        DURATION,
    ),
    needs=("valves",),
    prints_tables=True,
)
