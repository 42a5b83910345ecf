"""Snapshots, engines and the batch call that says what is still supplied."""
