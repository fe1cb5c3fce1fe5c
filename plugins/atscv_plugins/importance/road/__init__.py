"""Importance functions for the road, which decide while a test runs."""
