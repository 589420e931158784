"""Draws pictures and writes HTML. Nothing here needs Spark, and matplotlib is imported only when something is drawn."""
