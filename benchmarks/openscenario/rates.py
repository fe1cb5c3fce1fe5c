"""`adaptive` against brute force, on three files of the suites. The distributions are made up."""

import statistics
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from atscv_framework import evaluate, load_scenario, sweep

from ..common import remembered, table
from .esmini import DATA

NCAP_2026 = "ncap/OpenSCENARIO/NCAP/CA-FC_2026"


def _normal(mean: float, deviation: float, low: float, high: float) -> dict[str, Any]:
    return {"distribution": "norm", "loc": mean, "scale": deviation, "low": low, "high": high}


CELLS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ALKS cut-in": (
        "alks/concrete_scenarios/alks_scenario_4_4_1_cut_in_no_collision_template.xosc",
        "idm",
        {
            "Ego_InitSpeed_Ve0_kph": _normal(52, 6, 30, 60),
            "CutInVehicle_RelativeInitSpeed_Ve0_Vo0_kph": _normal(-15, 5, -45, -3),
            "CutInVehicle_HeadwayDistanceTrigger_dx0_m": {"distribution": "lognorm", "s": 0.35, "scale": 28},
            "CutInVehicle_LaneChange_MaxLateralVelocity_Vy_mps": _normal(1.2, 0.4, 0.4, 3),
            "CutInVehicle_InitPosition_RelativeLaneId": {"choices": [-1, 1]},
        },
    ),
    "NCAP hidden child (CPNCO)": (
        f"{NCAP_2026}/CPNCO.xosc",
        "aeb-crossing",
        {
            "Ego_speed_kph": _normal(38, 6, 10, 70),
            "VRU_finalSpeed_kph": _normal(5, 1, 2, 10),
            "ImpactLocation": {"distribution": "uniform", "low": 10, "high": 90},
        },
    ),
    "NCAP cyclist at a junction (CBNAO)": (
        f"{NCAP_2026}/CBNAO.xosc",
        "aeb-crossing",
        {
            "Ego_speed_kph": _normal(37, 7, 10, 70),
            "VRU_finalSpeed_kph": _normal(14, 3, 5, 25),
            "ImpactLocation": {"distribution": "uniform", "low": 10, "high": 90},
            "Obstruction_distance": _normal(3.55, 0.5, 2, 5),
        },
    ),
}
_SEQUENCES, _POINTS = 8, 2**14


def _quantiles(law: dict[str, Any], levels: Any) -> Any:
    """Without the package's code, so that a wrong distribution would show."""
    if "choices" in law:
        return np.array(law["choices"])[(levels * len(law["choices"])).astype(int)]
    low, high = law.get("low", -np.inf), law.get("high", np.inf)
    if law["distribution"] == "uniform":
        return low + (high - low) * levels
    shape = {key: value for key, value in law.items() if key not in ("distribution", "low", "high")}
    whole = getattr(stats, law["distribution"])(**shape)
    return whole.ppf(whole.cdf(low) + (whole.cdf(high) - whole.cdf(low)) * levels)


def brute_force(name: str, seed: int) -> float:
    """The share of crashes on one scrambled Sobol sequence, among the cases that meet the file's constraints."""

    def compute() -> float:
        file, av, laws = CELLS[name]
        levels = stats.qmc.Sobol(len(laws), rng=seed).random(_POINTS).T
        cases = np.column_stack([_quantiles(law, each) for law, each in zip(laws.values(), levels, strict=True)])
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(path := Path(folder, "cases.csv"), cases, "%.9f", ",", header=",".join(laws), comments="")
            return float(sweep(av, DATA / file, cases=path).crashed.mean())

    return float(remembered(f"openscenario {name} brute force {seed}", compute))


def adaptive(name: str, seed: int) -> dict[str, Any]:
    def compute() -> dict[str, Any]:
        file, av, laws = CELLS[name]
        return evaluate(av, load_scenario(DATA / file, laws), seed=seed).to_dict()

    return dict(remembered(f"openscenario {name} adaptive {seed}", compute))


def report(seeds: int, workers: int) -> Iterator[str]:
    rows = []
    with ProcessPoolExecutor(workers) as pool:
        for name, (_, av, _) in CELLS.items():
            shares = list(pool.map(brute_force, [name] * _SEQUENCES, range(_SEQUENCES)))
            runs, rate = list(pool.map(adaptive, [name] * seeds, range(seeds))), statistics.mean(shares)
            errors, tests = [each["estimate"] / rate - 1 for each in runs], [each["tests"] for each in runs]
            known = f"{rate:.3e} ± {stats.sem(shares) / rate:.1%}"
            bias = f"{statistics.mean(errors):+.1%} ± {stats.sem(errors):.1%}"
            covered = f"{sum(each['low'] <= rate <= each['high'] for each in runs)} of {seeds}"
            rows.append([name, f"`{av}`", known, bias, covered, f"{statistics.median(tests):,.0f}", f"{max(tests):,}"])
    yield (
        f"`adaptive` to an RHW of 0.1 at 90%, from seed 0 on. Brute force plays {_SEQUENCES} scrambled Sobol sequences "
        f"of {_POINTS:,} cases. Each ± is a standard error.\n"
    )
    yield table(["Scenario", "AV", "Brute force", "Bias", "Covers", "Median tests", "Most tests"], rows)
