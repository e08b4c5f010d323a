"""Wiring, partition, halo exchange and one rank's cycle. Nothing here knows of any device."""
