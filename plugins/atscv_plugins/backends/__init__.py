"""Backends: simulators that run planned tests."""
