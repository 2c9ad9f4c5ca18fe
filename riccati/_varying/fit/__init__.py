"""From a user's function to piecewise polynomials. Start with `sampling`.

docs/algorithms.md defines the few words of our own, under "Fit the functions".
"""
