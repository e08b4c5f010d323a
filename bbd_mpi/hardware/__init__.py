"""Bodies, simulated and real, behind one protocol."""
