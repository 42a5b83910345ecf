"""The public functions that read a further file, and then call their analysis."""
