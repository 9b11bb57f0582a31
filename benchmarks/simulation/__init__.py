"""Simulated cells and recordings that only the tests and the benchmarks use."""
