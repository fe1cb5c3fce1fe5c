"""Importance functions: ways to draw tests."""
