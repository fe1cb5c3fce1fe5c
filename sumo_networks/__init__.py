"""Sources of the straight SUMO road, of the on-ramp, and the view settings."""
