"""The steering law in FMI 3, with arrays of neighbours."""

from functools import partial

import numpy as np
import pythonfmu3 as fmi
import steering


class Steer3(fmi.Fmi3Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.time = self.gap = self.relative_speed = self.lateral_speed = self.acceleration = 0.0
        self.lane, self.lanes, self.lane_change, self.gain = 0, 0, 0, 1
        self.columns = np.zeros((5, 4))
        fed, discrete = {"causality": fmi.Fmi3Causality.input}, {"variability": fmi.Fmi3Variability.discrete}
        for kind, names in {fmi.Float64: "gap relative_speed lateral_speed", fmi.Int32: "lane lanes"}.items():
            for name in names.split():
                self.register_variable(kind(name, **fed, **discrete))
        for name, column in zip(steering.NEIGHBOURS, self.columns, strict=True):
            access = {"getter": column.copy, "setter": partial(column.__setitem__, ...)}
            self.register_variable(fmi.Float64(f"others_{name}", dimensions=[fmi.Dimension("4")], **access, **fed))
        self.register_variable(fmi.Float64("acceleration", causality=fmi.Fmi3Causality.output))
        self.register_variable(fmi.Int32("lane_change", causality=fmi.Fmi3Causality.output, **discrete))

    def do_step(self, current_time, step_size):
        steering.advance(self, self.columns)
        return fmi.Fmi3StepResult()
