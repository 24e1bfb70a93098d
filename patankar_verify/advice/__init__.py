"""Which scheme, and which step, suit a user's own problem."""
