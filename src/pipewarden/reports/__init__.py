"""Tables, summaries and pages written for people."""
