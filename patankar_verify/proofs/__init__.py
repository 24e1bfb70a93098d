"""Exact proofs of the step bounds on two species. Only this part needs python-flint."""
