"""The benchmarks on `traffic`."""
