"""How much of another room and body each device tolerates: the figure on its page."""
