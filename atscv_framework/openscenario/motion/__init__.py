"""Entities on paths: how they move, touch and see each other. Arrays have one entry for each case."""
