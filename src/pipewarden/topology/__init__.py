"""Segments, isolation and shut-offs: everything that the graph alone decides."""
