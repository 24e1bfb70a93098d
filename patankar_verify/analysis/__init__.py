"""Measuring the bounds and orders of anything that can step."""
