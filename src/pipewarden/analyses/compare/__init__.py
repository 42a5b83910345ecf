from pipewarden.analyses.declaration import Analysis

ANALYSIS = Analysis(
    __name__,
    "Compare a what-if with the network as it is: risk, shortage and customers, pipe by pipe.",
    needs=("valves", "what-if"),
)
