"""What each scheme claims, and where each claim comes from."""
