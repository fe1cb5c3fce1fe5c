"""An FMI 3 FMU whose model description the tests vary."""

import laws
import numpy as np
import pythonfmu3 as fmi


class Probe3(fmi.Fmi3Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        laws.prepare(self)
        self.weights = np.zeros(2)
        for name in laws.INPUTS:
            self.register_variable(fmi.Float64(name, causality=fmi.Fmi3Causality.input))
        self.register_variable(fmi.Float64("acceleration", causality=fmi.Fmi3Causality.output))
        fixed = {"causality": fmi.Fmi3Causality.parameter, "variability": fmi.Fmi3Variability.fixed}
        kinds = {fmi.Float64: "gain stop", fmi.Int32: "law count level how", fmi.Int64: "mode"}
        for kind, names in {**kinds, fmi.Boolean: "flag", fmi.String: "label"}.items():
            for name in names.split():
                self.register_variable(kind(name, **fixed))
        setter = self.weights.__setitem__
        weights = fmi.Float64("weights", dimensions=[fmi.Dimension("2")], setter=lambda v: setter(..., v), **fixed)
        self.register_variable(weights)

    def extra(self):
        return float(self.weights @ [0.1, 0.01])

    def do_step(self, current_time, step_size):
        laws.advance(self, current_time, step_size)
        ends = [{"terminateSimulation": True}, {"status": fmi.Fmi3Status.discard}]
        return fmi.Fmi3StepResult(**ends[self.how] if current_time >= self.stop else {})
