"""Estimators: records and known means in, an estimate out."""
