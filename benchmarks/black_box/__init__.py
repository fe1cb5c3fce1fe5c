"""`adaptive` on black boxes with known rates, beside general reliability methods."""
