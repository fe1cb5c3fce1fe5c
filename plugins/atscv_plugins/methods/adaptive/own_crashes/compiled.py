"""The loops of the stand-in. They are imported late, with numba."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints, compiled


@compiled
def nearest_by_lane(
    present: Bools,
    dx: Floats,
    dy: Floats,
    faster: Floats,
    sideways: Floats,
    lane_width: float,
    reach: float,
    far: float,
) -> Any:
    """From arrays of shape (cars, tests), the distance and the relative speed of the nearest cars; (2, 7, 2, tests).

    The second axis has the five lanes around the AV from the right, and then the cars that are entering the right
    and the left lane from beyond. The third has the car ahead and the one behind.
    """
    found = np.zeros((2, 7, 2, dx.shape[1]), np.float32)
    found[0] = far
    for car in range(len(dx)):
        for test in range(dx.shape[1]):
            distance, behind, y = abs(dx[car, test]), int(dx[car, test] < 0), dy[car, test]
            entering = 5 + (y > 0) if abs(y) > lane_width and y * sideways[car, test] < 0 else -1
            right, left = int((y - reach) / lane_width + 103) - 100, int((y + reach) / lane_width + 102) - 100
            for place in (right if right < 5 else -1, left if left < 5 else -1, entering):
                if present[car, test] and place >= 0 and distance < found[0, place, behind, test]:
                    found[0, place, behind, test], found[1, place, behind, test] = distance, faster[car, test]
    return found


@compiled
def grow(bins: Any, slope: Floats, curvature: Floats, depth: int, size: int, ridge: float) -> tuple[Ints, Ints, Floats]:
    """One tree: for each level the feature and the last bin of its lower side, and for each leaf Newton's step."""
    features, cuts, leaf = np.zeros(depth, np.int64), np.zeros(depth, np.int64), np.zeros(len(slope), np.int64)
    for level in range(depth):
        best = -1.0
        for feature in range(len(bins)):
            sums, gains = np.zeros((1 << level, size, 2)), np.zeros(size - 1)
            for row in range(len(slope)):
                sums[leaf[row], bins[feature, row], 0] += slope[row]
                sums[leaf[row], bins[feature, row], 1] += curvature[row]
            for node in sums:
                whole, weight, part, share = node[:, 0].sum(), node[:, 1].sum(), 0.0, 0.0
                for cut in range(size - 1):
                    part, share = part + node[cut, 0], share + node[cut, 1]
                    gains[cut] += part**2 / (share + ridge) + (whole - part) ** 2 / (weight - share + ridge)
            if gains.max() > best:
                best, features[level], cuts[level] = gains.max(), feature, gains.argmax()
        for row in range(len(slope)):
            leaf[row] = 2 * leaf[row] + (bins[features[level], row] > cuts[level])
    slopes, curvatures = np.zeros(1 << depth), np.full(1 << depth, ridge)
    for row in range(len(slope)):
        slopes[leaf[row]] += slope[row]
        curvatures[leaf[row]] += curvature[row]
    return features, cuts, slopes / curvatures


@compiled
def sum_of_leaves(inputs: Floats, features: Ints, limits: Any, leaves: Any) -> Floats:
    total, leaf = np.zeros(inputs.shape[1]), np.empty(inputs.shape[1], np.uint8)
    for tree in range(len(leaves)):
        leaf[:] = 0
        for level in range(features.shape[1]):
            values, limit = inputs[features[tree, level]], limits[tree, level]
            for row in range(len(leaf)):
                leaf[row] = 2 * leaf[row] + (values[row] > limit)
        for row in range(len(leaf)):
            total[row] += leaves[tree, leaf[row]]
    return total
