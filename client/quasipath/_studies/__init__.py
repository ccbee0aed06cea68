"""Experiments on methods: convergence, effective dimension, and the points themselves."""
