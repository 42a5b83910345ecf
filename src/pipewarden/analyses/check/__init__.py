from pipewarden.analyses.declaration import Analysis

ANALYSIS = Analysis(__name__, "Look the inputs over.", only_looks=True, prints_tables=True)
