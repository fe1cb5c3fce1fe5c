"""Scenario files and tables of measurements. Each world says which keys they have."""
