"""The prepared walk: its format, opening it, and asking it in process. Nothing here imports pyspark."""
