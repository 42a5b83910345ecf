"""Analyses of failure: segments, shut-off plans, criticality and reliability."""
