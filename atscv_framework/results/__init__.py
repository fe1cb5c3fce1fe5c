"""What a run reports, in figures and in words."""
