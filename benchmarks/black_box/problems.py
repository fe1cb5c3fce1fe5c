"""The problems by name, as simulators with a scenario and a true rate."""

import os
import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy import stats

from atscv_framework import Outcome

from ..common import ROOT, remembered
from .held_out import CORRECTED, HELD_OUT

DATA = Path(os.environ.get("ATSCV_BLACK_BOXES", ROOT.parent / "shared" / "data" / "black_boxes.py"))
_OWN = CORRECTED | HELD_OUT
_AT_ONCE, _FIRST_ROUNDS, _ERROR = 100_000, 10, 0.004  # the standard error is relative


@dataclass(frozen=True)
class Problem:
    formula: Callable[..., tuple[Any, Any, Any]]
    """From arrays of the parameters, the verdict, the margin, and the impact speed or None."""
    parameters: dict[str, Any]
    random: bool = False
    """Whether the formula also takes `luck`, a uniform number that the method does not see."""

    @property
    def scenario(self) -> dict[str, Any]:
        return {"kind": "black-box", "parameters": self.parameters}

    def simulator(self, verdicts_only: bool = False) -> Callable[..., Any]:
        def simulate(case: Mapping[str, Any], **luck: Any) -> Any:
            crashed, margin, impact = self.formula(**case, **luck)
            return crashed if verdicts_only else Outcome(crashed, margin, impact)

        def with_luck(case: Mapping[str, Any], seed: Any) -> Any:
            return simulate(case, luck=np.array([np.random.default_rng(each).random() for each in seed]))

        chosen = with_luck if self.random else simulate
        vars(chosen)["vectorized"] = True
        return chosen

    def cases(self, normal: Any) -> dict[str, Any]:
        """From standard normal points, without the product's code."""
        return {name: _values(spec, z) for (name, spec), z in zip(self.parameters.items(), normal.T, strict=True)}


def _values(spec: dict[str, Any], z: Any) -> Any:
    if "choices" in spec:
        return np.array(spec["choices"])[np.searchsorted(np.cumsum(spec["weights"][:-1]), stats.norm.cdf(z))]
    if spec["distribution"] == "uniform":
        return spec["low"] + (spec["high"] - spec["low"]) * stats.norm.cdf(z)
    return spec["scale"] * np.exp(spec["s"] * z) if "s" in spec else spec["loc"] + spec["scale"] * z


@cache
def given() -> dict[str, Any]:
    """The ten problems that the method was tuned on: `PROBLEMS` and `RATES`."""
    if not DATA.exists():
        raise click.ClickException(f"The problems are not in {DATA}. Name their file in ATSCV_BLACK_BOXES.")
    return runpy.run_path(str(DATA))


def problem(name: str) -> Problem:
    return Problem(*_OWN[name]) if name in _OWN else Problem(*given()["PROBLEMS"][name])


def true_rate(name: str) -> float:
    if name not in _OWN:
        return float(given()["RATES"][name])

    return float(remembered(f"black box rate {name}", lambda: _sampled_rate(problem(name))))


def _sampled_rate(found: Problem) -> float:
    """Half of the cases are natural, and half are shifted to the mean of the crashes so far."""
    rng, dimension = np.random.default_rng(0), len(found.parameters)
    moment, total, rounds = np.zeros(dimension), 0.0, list[float]()
    while len(rounds) < 3 * _FIRST_ROUNDS or stats.sem(rounds[_FIRST_ROUNDS:]) > _ERROR * np.mean(rounds):
        shift, points = moment / (total or 1.0), rng.standard_normal((_AT_ONCE, dimension))
        points[::2] += shift
        luck = {"luck": rng.random(_AT_ONCE)} if found.random else {}
        crashes = points[found.formula(**found.cases(points), **luck)[0]]
        weights = 2 / (1 + np.exp(crashes @ shift - shift @ shift / 2))
        moment, total = moment + weights @ crashes, total + weights.sum()
        rounds.append(weights.sum() / _AT_ONCE)
    return float(np.mean(rounds[_FIRST_ROUNDS:]))
