"""Showing certificates."""
