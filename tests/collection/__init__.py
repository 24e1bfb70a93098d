"""Correct and wrong implementations that share no code with the engine."""
