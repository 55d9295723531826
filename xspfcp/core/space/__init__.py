"""Positions, kernels and knots, spatial correlation and kriging."""
