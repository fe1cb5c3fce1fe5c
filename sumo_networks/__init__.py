"""Sources of the two-lane SUMO road and its view settings."""
