"""How time advances, whichever engine solves each instant: tanks, controls, rules and the length of a step."""
