"""The approach, the following phase, and whether it ends in a crash."""
