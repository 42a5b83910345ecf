from pipewarden.analyses.declaration import Analysis, Option
from pipewarden.analyses.shared_options import duration

_FAILURE = "Count valves that fail to close with this chance, unless they have their own."

ANALYSIS = Analysis(
    __name__,
    "Shut every segment in turn for its repair time, and rank segments and pipes by what customers lose.",
    options=(duration("repair"), Option("valve_failure", float, _FAILURE, "P", default_text="0")),
    needs=("valves",),
)
