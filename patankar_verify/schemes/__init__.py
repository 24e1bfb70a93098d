"""Each family of schemes as data, and their names."""
