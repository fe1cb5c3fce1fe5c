"""One steering law for every form of AV. It uses each signal of the road."""

NEIGHBOURS = ("present", "dx", "dy", "relative_speed", "lateral_speed")


def law(gap, relative_speed, lane, lanes, lateral_speed, cars):
    """`cars` holds dx, dy, relative_speed and lateral_speed of each car that is present, and perhaps its size."""
    cars = [car[:4] for car in cars]
    coming = any(sideways * dy < 0 and 0 < dx - 5 < -2 * relative for dx, dy, relative, sideways in cars)
    taken = any(dy > 1 and abs(dx) < 12 for dx, dy, _, _ in cars)
    wish = gap < -5 * relative_speed and lane < lanes - 1 and lateral_speed == 0 and not taken
    return -3.0 if coming or gap < -2 * relative_speed else 0.0, int(wish)


def advance(fmu, columns):
    cars = [car for present, *car in zip(*columns, strict=True) if present]
    fmu.acceleration, wish = law(fmu.gap, fmu.relative_speed, fmu.lane, fmu.lanes, fmu.lateral_speed, cars)
    fmu.lane_change = wish * fmu.gain
