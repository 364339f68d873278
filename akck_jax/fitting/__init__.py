"""Least squares on optax: the driver, the paper's objectives, the bootstrap and saved fits."""
