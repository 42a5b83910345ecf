"""The EPANET 2.3 library."""
