"""SUMO as a tool: finding it, building the road, running it, and replaying episodes in its GUI."""
