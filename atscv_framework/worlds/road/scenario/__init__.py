"""What a scenario on the road says, and the kinds that give it its traffic."""
