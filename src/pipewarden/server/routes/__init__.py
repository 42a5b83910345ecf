"""The REST API. Who may call what is decided in `guard`, before any route is reached."""
