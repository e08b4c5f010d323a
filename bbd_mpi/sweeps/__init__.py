"""Many subjects of one device: design them, run them side by side, and compare them."""
