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
from .held_out import HELD_OUT

DATA = Path(os.environ.get("ATSCV_BLACK_BOXES", ROOT.parent / "shared" / "data" / "black_boxes.py"))
_PLAIN_TESTS, _AT_ONCE = 40_000_000, 100_000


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
        def simulate(case: Mapping[str, Any], seed: Any) -> Any:
            luck = {"luck": np.array([np.random.default_rng(each).random() for each in seed])} if self.random else {}
            crashed, margin, impact = self.formula(**case, **luck)
            return crashed if verdicts_only else Outcome(crashed, margin, impact)

        vars(simulate)["vectorized"] = True
        return simulate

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
    return Problem(*HELD_OUT[name]) if name in HELD_OUT else Problem(*given()["PROBLEMS"][name])


def true_rate(name: str) -> float:
    if name not in HELD_OUT:
        return float(given()["RATES"][name])

    def brute_force() -> float:
        found, rng, crashes = problem(name), np.random.default_rng(0), 0
        for _ in range(_PLAIN_TESTS // _AT_ONCE):
            luck = {"luck": rng.random(_AT_ONCE)} if found.random else {}
            cases = found.cases(rng.standard_normal((len(found.parameters), _AT_ONCE)).T)
            crashes += int(found.formula(**cases, **luck)[0].sum())
        return crashes / _PLAIN_TESTS

    return float(remembered(f"black box truth {name}", brute_force))
