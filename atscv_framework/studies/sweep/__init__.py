"""One test for each of a list of cases."""
