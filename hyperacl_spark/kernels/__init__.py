"""Compiled loops on plain arrays. They know nothing of Spark, files or ids, and check no bounds."""
