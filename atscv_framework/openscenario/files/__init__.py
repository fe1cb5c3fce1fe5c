"""OpenSCENARIO files: their parameters, catalogs and distributions, and one case as a file."""
