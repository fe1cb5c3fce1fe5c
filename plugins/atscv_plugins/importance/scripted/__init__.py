"""The methods for scripted kinds, in which a test is its scene."""
