"""Seeded local clustering of hypergraphs and directed, weighted graphs on Apache Spark."""

__version__ = "1.0.0"
