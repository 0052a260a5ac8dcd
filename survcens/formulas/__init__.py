"""From a formula and a frame, or from arrays, to the problem that the engine solves."""
