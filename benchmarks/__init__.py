"""Benchmarks. Each runs by `./run benchmark NAME`, with its baseline in the same run."""
