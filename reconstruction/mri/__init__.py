"""K-space, on the grid or off it, posed as a problem."""
