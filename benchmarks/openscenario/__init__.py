"""Our OpenSCENARIO player on the ALKS and Euro NCAP suites."""
