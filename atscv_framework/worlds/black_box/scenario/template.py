"""A commented file to start from."""

TEMPLATE = """\
# The parameters of your own simulator. Run it with: atscv run --scenario FILE --simulator my_simulator.py:simulate
kind = "black-box"
constraints = ["distance > 1.5 * speed"]   # a case that breaks one never occurs

# Any names. Each is a number, a text, true or false, a scipy.stats distribution, a choice or a column of a table.
[parameters]
speed = { distribution = "norm", loc = 11, scale = 1.5, low = 0 }
distance = { distribution = "lognorm", s = 0.3, scale = 40 }
offset = { distribution = "uniform", low = 2, high = 4 }
weather = { choices = ["dry", "wet"], weights = [0.8, 0.2] }
town = "Springfield"

# Measured values, drawn row by row:
# table = "measured.csv"                   # the path is relative to this file
# smooth = true                            # a kernel density estimate instead of the rows themselves
# friction = { column = "mu", low = 0.1, high = 1.2 }
"""
