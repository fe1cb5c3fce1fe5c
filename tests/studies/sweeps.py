"""What the tests of sweeps share."""

import csv

import pytest

BRAKING = ("sweep", "--scenario=r157-braking", "--set=step=0.1")


@pytest.fixture(autouse=True)
def a_map_costs_no_time(monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def table(folder="s"):
    with open(f"{folder}/cases.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
