"""Systems with few of their possible fluxes. SciPy is imported only once such a system appears."""
