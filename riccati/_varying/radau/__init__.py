"""From piecewise polynomials to X, by Radau IIA. Start with `integration`."""
