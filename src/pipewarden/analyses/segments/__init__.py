from pipewarden.analyses.declaration import Analysis

ANALYSIS = Analysis(__name__, "Find the segments, and what shutting each one cuts off.", needs=("valves",))
