"""The road of an OpenDRIVE file, seen from above."""
