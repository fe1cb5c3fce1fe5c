"""Assertions on bias, coverage and cost over several seeds, which are simply the first ones. Run them with pytest."""
