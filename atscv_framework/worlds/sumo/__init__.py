"""SUMO as a tool for every world: finding it, building a road, and running it."""
