"""Judging clusters: generated data, metrics against labels, and the paper's baselines."""
