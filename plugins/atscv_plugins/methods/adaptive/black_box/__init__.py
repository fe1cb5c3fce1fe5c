"""The adaptive method for a black box, which it knows by its parameters, verdicts and margins alone."""
