"""The engine: the two runners, their tasks, and what tasks send each other.

pyspark is imported only once a run turns out to need it: by `spark_runner`, `frames`, `graphframes` and two routes.
"""
