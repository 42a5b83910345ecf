"""What analyses share: the study that each starts from, and the result that each returns."""
