"""Options for the JVMs that tests and untimed benchmarks start."""

QUICK_COMPILER = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=512m"
"""Leaves out the optimising compiler, which would take a core. Alone, the first option also shrinks the cache for
compiled code from 240 MB to 48 MB. Spark's generated classes fill that, and the JVM then ends."""
