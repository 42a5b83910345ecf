"""Earthquake damage, outage and recovery."""
