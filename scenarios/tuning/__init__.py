"""Fit noise levels, parameters, start values and sigma points to the measurements."""
