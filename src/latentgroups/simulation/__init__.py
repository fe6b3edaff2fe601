"""Designs, their draws, the estimators run on them, and the shards that store the results."""
