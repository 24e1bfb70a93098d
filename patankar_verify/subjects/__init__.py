"""Loading and calling the implementation under test."""
