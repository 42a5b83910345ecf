"""Frozen, array-backed descriptions of a network and its valves, assets and customers, in SI units."""
