"""A run, from its options to its stored result."""
