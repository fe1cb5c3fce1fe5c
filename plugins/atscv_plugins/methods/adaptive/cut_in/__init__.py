"""The adaptive method in the paper's world."""
