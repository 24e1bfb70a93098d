"""A blind set of correct and wrong subjects, model-written from the manual alone."""
