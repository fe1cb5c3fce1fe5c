"""The search for the AV's own crashes: a stand-in for the AV screens natural scenes, and the AV gets the worst."""
