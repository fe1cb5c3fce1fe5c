"""Commands that take many runs, or none."""
