"""The steering law in FMI 2, with a scalar for each neighbour."""

from functools import partial

import steering
from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real


class Steer2(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.gap = self.relative_speed = self.lateral_speed = self.acceleration = self.lane_change = 0.0
        self.lane, self.lanes, self.gain = 0, 0, 1.0
        self.columns = [[0, 0] for _ in steering.NEIGHBOURS]
        fed = {"causality": Fmi2Causality.input, "variability": Fmi2Variability.discrete}
        for kind, names in {Real: "gap relative_speed lateral_speed", Integer: "lane lanes"}.items():
            for name in names.split():
                self.register_variable(kind(name, **fed))
        for name, column in zip(steering.NEIGHBOURS, self.columns, strict=True):
            for at in range(2):
                access = {"getter": partial(column.__getitem__, at), "setter": partial(column.__setitem__, at)}
                self.register_variable((Boolean if name == "present" else Real)(f"{name}[{at + 1}]", **access, **fed))
        for name in ("acceleration", "lane_change"):
            self.register_variable(Real(name, causality=Fmi2Causality.output))
        self.register_variable(Real("gain", causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

    def do_step(self, current_time, step_size):
        steering.advance(self, self.columns)
        return True
