"""Policies that were trained in highway-env, as AVs. docs/guides/policy.md has the keys."""

from .adapter import from_highway_env

__all__ = ["from_highway_env"]
