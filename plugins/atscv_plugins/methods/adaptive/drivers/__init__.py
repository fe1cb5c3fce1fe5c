"""Idealised drivers, and which of them explain the tests so far."""
