"""Writes a result or a cluster as one file, for people and for other tools. Nothing here needs Spark."""
