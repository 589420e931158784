"""What the benchmarks share, partly with the tests: data, measuring, hosts, and the peers."""
