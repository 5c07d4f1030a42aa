"""The theory of compressed sensing, and the planner that is built on it."""
