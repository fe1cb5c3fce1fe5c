"""Print cutins.csv: 200 synthetic cut-ins. They are made up, not measured."""

import numpy as np

rng = np.random.default_rng(0)
av_speed = rng.normal(26, 4, 200)
closing_speed = rng.normal(1, 3, 200)
gap = rng.gamma(4, 5, 200)
print("gap,bv_speed,av_speed")
for row in zip(gap, av_speed - closing_speed, av_speed, strict=True):
    print(",".join(f"{value:.2f}" for value in row))
