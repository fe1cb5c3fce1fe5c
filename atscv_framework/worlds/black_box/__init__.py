"""The world of the kind black-box: we choose the parameters, and the user's own simulator runs the case."""
