"""How a log of readings and a description of its patterns become a camera scan."""
