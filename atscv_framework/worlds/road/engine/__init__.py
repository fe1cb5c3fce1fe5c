"""Whole tests: the loop over their steps, the manoeuvres that are drawn, and their weights."""
