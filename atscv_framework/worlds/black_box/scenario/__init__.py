"""A black box's keys, its constraints and its table of measurements."""
