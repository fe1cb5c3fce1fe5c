"""The adaptive method for scripted kinds, in which a test is its scene."""
