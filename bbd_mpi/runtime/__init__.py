"""The closed loop, its watchdog, checkpoints and sweeps."""
