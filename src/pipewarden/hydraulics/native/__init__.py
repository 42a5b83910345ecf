"""Our own engine, made for many outages of one network. docs/engine.md explains the method."""
