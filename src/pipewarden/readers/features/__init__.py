"""What a utility's columns say of its pipes, valves, customers and sources, be they in a layer or a table."""
