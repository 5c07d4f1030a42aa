"""The planner. It runs the simulators, so it cannot live beside the theory that it uses."""
