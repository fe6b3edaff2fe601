"""The estimator on a user's own data: reading it, the fit, the diagnostics and their display."""
