"""What a scenario of the paper's world says."""
