"""The kind `sumo-road`."""
