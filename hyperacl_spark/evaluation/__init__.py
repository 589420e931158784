"""Generates data with planted clusters, draws seeds from labels, and scores clusters against labels."""
