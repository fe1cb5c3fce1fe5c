"""The AV under test: loading it, asking it for commands, and its wrappers."""
