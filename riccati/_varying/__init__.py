"""Coefficients that vary: the method "gauss". docs/algorithms.md explains it.

`sampling` turns each function into piecewise polynomials, once, and asks `judge` about
each interval. `radau` takes one step on those, `step_control` strings the steps
together, and `solver` checks the result. All take from `vanishing` what is as good as
zero. Times are elapsed times, from where X = D.
"""
