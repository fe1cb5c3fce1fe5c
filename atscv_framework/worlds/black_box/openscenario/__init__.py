"""An OpenSCENARIO file as a black box, whose cases the built-in player runs or the user's own.

The package `atscv_framework.openscenario` is imported only where it is used, so that no other scenario pays for it.
"""
