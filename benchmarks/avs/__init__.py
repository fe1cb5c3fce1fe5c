"""The AVs that the benchmarks test."""
