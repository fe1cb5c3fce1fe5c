"""A small black box, and simulators for it."""

import csv

from helpers import write

SCENARIO = """
    kind = "black-box"
    [parameters]
    x = { distribution = "norm" }
    sky = { choices = ["=1+1", "a b; $(c)"] }
    lit = { choices = [true, false] }
    lanes = 2
"""
SIMULATORS = """
    def simulate(case):
        return {"crashed": case["x"] > 1, "margin": 1 - case["x"], "impact_speed": abs(case["x"])}

    def timid(case):
        return 0.5 - case["x"]

    def brittle(case):
        if case["x"] < -1.5:
            raise RuntimeError("diverged")
        return simulate(case)
"""
OPTIONS = ("--scenario", "box.toml", "--method", "nde", "--seed", 3)


def write_box():
    write("box.toml", SCENARIO)
    write("sim.py", SIMULATORS)


def simulate(case):
    return {"crashed": case["x"] > 1, "margin": 1 - case["x"], "impact_speed": abs(case["x"])}


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
