from pipewarden.analyses.declaration import Analysis
from pipewarden.analyses.shared_options import DURATION

ANALYSIS = Analysis(
    __name__,
    "Shut every segment in turn, and rank segments and pipes by shortage, or else by customers, and risk.",
    options=(DURATION,),
    needs=("valves",),
)
