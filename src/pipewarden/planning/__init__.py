"""Where money should go: pipes, maintenance, valves, sensors and rationing."""
