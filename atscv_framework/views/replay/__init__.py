"""A stored episode in sumo-gui."""
