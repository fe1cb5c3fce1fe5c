"""Long naturalistic runs that confirm the accelerated estimates: on `highway`, and on real cut-ins."""

import json
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from atscv_framework import calibrate, evaluate, exact
from atscv_framework.base.formats import rate
from atscv_framework.statistics.intervals import monte_carlo_tests

from .common import REAL_CUT_INS, remembered, table


def _interval(found: dict[str, Any]) -> str:
    return f"{rate(found['estimate'])} ({rate(found['low'])} to {rate(found['high'])})"


def highway(workers: int) -> Iterator[str]:
    runs = [
        remembered(
            f"highway {method}", lambda m=method, o=options: evaluate("idm", "highway", method=m, seed=0, **o).to_dict()
        )
        for method, options in (("nde", {"tests": 20_000_000, "workers": workers}), ("adaptive", {}))
    ]
    truth = remembered("exact highway IDM", lambda: asdict(exact("idm", "highway")))
    yield f"IDM, seed 0, 90% confidence. The exact rate is {truth['estimate']:.3e}.\n"
    yield table(
        ["method", "tests", "crashes", "rate"],
        ([r["method"], f"{r['tests']:,}", r["crashes"], _interval(r)] for r in runs),
    )


def _real(av: str, seeds: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "real.toml")
        initial = f"table = {json.dumps(str(REAL_CUT_INS))}\nsmooth = true\nskip_impossible = true\n"
        path.write_text(f'kind = "cut-in"\nstep = 0.01\n[initial]\n{initial}')
        truth = remembered(f"real exact {av}", lambda: asdict(exact(av, path, max_tests=2_200_000)))
        long = remembered(f"real nde {av}", lambda: evaluate(av, path, method="nde", tests=1_000_000, seed=0).to_dict())
        found = remembered(
            f"real adaptive {av} {seeds}",
            lambda: asdict(calibrate(av, path, repeats=seeds, truth=truth["estimate"], seed=0)),
        )
    saving = monte_carlo_tests(truth["estimate"], 0.1, 0.9) / found["tests_median"]
    return [
        av,
        f"{rate(truth['estimate'])} ± {truth['error'] / truth['estimate']:.1%}",
        _interval(long),
        rate(truth["estimate"] * (1 + found["bias"])),
        f"{found['coverage']:.2f}",
        f"{found['tests_median']:.0f}",
        f"{saving:,.0f}",
    ]


def real_cut_ins(seeds: int, workers: int) -> Iterator[str]:
    if not REAL_CUT_INS.exists():
        raise SystemExit(
            "The table of real cut-ins is missing. Set ATSCV_REAL_CUT_INS; docs/guides/measured-traffic.md has a link."
        )
    seeds = min(seeds, 40)
    with ProcessPoolExecutor(workers) as pool:
        rows = list(pool.map(_real, ("acc", "careful-driver"), (seeds, seeds)))
    yield f"The smoothed table with a step of 0.01 s; adaptive over {seeds} seeds, to an RHW of 0.1.\n"
    header = ["AV", "exact", "nde, 1e6 tests", "adaptive, mean", "coverage", "median tests", "times fewer than nde"]
    yield table(header, rows)
