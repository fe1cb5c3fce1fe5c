"""Boosted trees for the stand-in's lane changes, which hang on thresholds that a network learns too slowly.

They are asked some ten million times a run. So all nodes of a level share one question, as in CatBoost, and many
samples go through a tree at once.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats

_TREES, _DEPTH, _BINS = 60, 6, 128
_RATE, _RIDGE, _LONGEST_STRIDE = 0.4, 0.5, 3.0  # the last bounds Newton's step in a leaf, in log odds
_SURE, _KEPT = 0.05, 0.1  # a tree sees all samples with such an error, and at least that share of the others


class Trees:
    """The log odds of an event. Inputs have the shape (features, samples)."""

    def __init__(self, inputs: Floats, happened: Bools, rng: np.random.Generator) -> None:
        from .compiled import grow

        typical = np.hstack([inputs[:, rng.choice(np.flatnonzero(each), 1000)] for each in (happened, happened | True)])
        edges = np.quantile(typical, np.arange(1, _BINS) / _BINS, axis=1).T.astype(np.float32)
        bins = np.array([np.searchsorted(*each) for each in zip(edges, inputs, strict=True)], np.uint8)
        self._base = float(np.log(happened.sum() / (1 + (~happened).sum())))
        self._features, self._limits = np.zeros((_TREES, _DEPTH), np.int64), np.zeros((_TREES, _DEPTH), np.float32)
        self._leaves = np.zeros((_TREES, 2**_DEPTH), np.float32)
        odds = np.full(len(happened), self._base)
        for tree in range(_TREES):
            p = 0.5 + 0.5 * np.tanh(odds / 2)
            chance = np.clip(np.abs(happened - p) / _SURE, _KEPT, 1.0)
            rows = np.flatnonzero(rng.random(len(p)) < chance)
            slope, curvature = ((happened - p) / chance)[rows], (p * (1 - p) / chance)[rows]
            features, cuts, steps = grow(bins.take(rows, axis=1), slope, curvature, _DEPTH, _BINS, _RIDGE)
            self._features[tree], self._limits[tree] = features, edges[features, cuts]
            self._leaves[tree] = _RATE * np.clip(steps, -_LONGEST_STRIDE, _LONGEST_STRIDE)
            odds += self._sum(inputs, slice(tree, tree + 1))

    def __call__(self, inputs: Floats) -> Floats:
        return self._base + self._sum(inputs, slice(None))

    def _sum(self, inputs: Floats, trees: slice) -> Floats:
        from .compiled import sum_of_leaves

        return sum_of_leaves(
            np.ascontiguousarray(inputs), self._features[trees], self._limits[trees], self._leaves[trees]
        )
