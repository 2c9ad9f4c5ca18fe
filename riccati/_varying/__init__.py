"""Coefficients that vary: the method "gauss". docs/algorithms.md explains it.

`fit` turns each function into piecewise polynomials, once. `radau` integrates the
`model` that those make, and `check` compares two such solves. `solver` runs the three.
Times are elapsed times, from where X = D.
"""
