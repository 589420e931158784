"""Merges the near-duplicate clusters of a run."""
