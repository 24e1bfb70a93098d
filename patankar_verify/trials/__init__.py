"""What all checks share: supplying cases, searching, conditioning, judging and shrinking."""
