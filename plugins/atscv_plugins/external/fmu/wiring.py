"""Which signal or constant goes to which variable of an FMU, and in what unit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from atscv_framework.plugin import InputError, unknown

from .description import Description
from .signals import ALL_SIGNALS, COMMANDS, LISTED, ROAD_SIGNALS, SIGNALS, signal_named
from .units import Unit, parse
from .variables import Variable

_USUAL_OUTPUTS = ("Real", "Float64", "Float32", "Integer", "Int32", "Boolean")


class Wire(NamedTuple):
    """The signal is `factor * variable + offset`."""

    signal: str
    variable: str
    factor: float
    offset: float


class Wiring:
    """`names` holds SIGNAL=INPUT, lane_change=OUTPUT, VARIABLE=CONSTANT and unit.VARIABLE=UNIT."""

    def __init__(self, description: Description, output: str | None, names: Mapping[str, Any]) -> None:
        self._description, self._path = description, description.path
        self._inputs = description.having("input")
        self._fed: dict[str, str] = {}
        self._units: dict[str, str] = {}
        self._steers_by: str | None = None
        self.constants: dict[str, list[Any]] = {}
        self.notes: list[str] = []
        for variable in self._inputs.values():
            if variable.type in ("Clock", "Binary") or variable.clocked:
                raise InputError(
                    f"Nothing can feed the {variable} of {self._path}: clocks, clocked variables and binary data are "
                    "not supported. Export the FMU with plain numbers as inputs."
                )
        for key, value in names.items():
            self._take(key, value)
        self._feed_the_rest()
        self.inputs = [self._input(signal, self._inputs[name]) for name, signal in self._fed.items()]
        self.road_signals = [wire.signal for wire in self.inputs if wire.signal in ROAD_SIGNALS]
        self.steering = self._steering(output)
        self.output = self._output(output)
        wired = (*self._fed, self.output.variable, self.steering and self.steering.variable)
        if idle := [name for name in self._units if name not in wired]:
            raise InputError(
                f"unit.{idle[0]} has no effect: only an input that a signal feeds and the acceleration are "
                f"converted, here {', '.join([*self._fed, self.output.variable])}. Name one of them, or leave it out."
            )

    @property
    def converts(self) -> bool:
        return any((wire.factor, wire.offset) != (1, 0) for wire in (*self.inputs, self.output))

    def _take(self, key: str, value: Any) -> None:
        variables, settable = self._description.variables, self._description.having("input", "parameter")
        name = key if key in variables else key.removeprefix("fmu.")
        takes_text = name in settable and (settable[name].type == "String" or settable[name].items)
        signal = signal_named(key) if isinstance(value, str) else None
        if signal and (not takes_text or (signal in SIGNALS and value in self._inputs)):
            if value not in self._inputs:
                raise unknown(f"input of {self._path}:", value, self._inputs)
            self._claim(value, f"{key}={value}")
            self._fed[value] = signal
        elif key == "lane_change" and isinstance(value, str) and not takes_text:
            self._steers_by = value
        elif name in settable:
            values = settable[name].constant(value)
            agreeing = [variables[other].identity for other, held in self.constants.items() if held == values]
            if variables[name].identity not in agreeing:  # an alias may repeat its variable's value
                self._claim(name, f"{key}={value}")
            self.constants[name] = values
            unit = settable[name].unit
            meaning = self._description.units.get(unit) or parse(unit)
            if unit and (meaning is None or (meaning.factor, meaning.offset) != (1, 0)):
                self.notes.append(f"{name}={value} is in the FMU's own unit, {unit}: constants are not converted.")
        elif key.startswith("unit."):
            self._units[key.removeprefix("unit.")] = str(value)
        elif name in variables:
            raise InputError(
                f"The {variables[name]} of {self._path} cannot be set. Choose from: {', '.join(settable)}."
            )
        elif isinstance(value, str) and value in self._inputs:
            raise unknown("observation", key, LISTED)
        else:
            raise unknown(f"input or parameter of {self._path}:", key, settable)

    def _source(self, name: str) -> str | None:
        """What already sets the variable, under any of its names."""
        variables = self._description.variables
        sources = {other: f"{signal}={other}" for other, signal in self._fed.items()}
        sources |= {other: f"the constant for {other}" for other in self.constants}
        return next((s for other, s in sources.items() if variables[other].identity == variables[name].identity), None)

    def _claim(self, name: str, claim: str) -> None:
        if earlier := self._source(name):
            raise InputError(f"{name} of {self._path} is set twice, by {earlier} and by {claim}. Leave one out.")

    def _feed_the_rest(self) -> None:
        for name, variable in self._inputs.items():
            signal = signal_named(name)
            if signal and ALL_SIGNALS[signal].size > 1 and variable.size == 1:
                continue  # a scalar that is called dx may well mean the gap
            if signal and signal not in self._fed.values() and not self._source(name):
                self._fed[name] = signal
            elif name in SIGNALS and self._fed.get(name, name) != name:
                self.notes.append(f"The FMU's input {name} gets {self._fed[name]}, not the signal of its own name.")
        if loose := [name for name in self._inputs if not self._source(name)]:
            raise InputError(
                f"Nothing feeds these inputs of {self._path}: {', '.join(loose)}. Map each to one of "
                f"{', '.join(LISTED)}, as in --av-param gap={loose[0]}, or give it a constant, as in "
                f"--av-param {'fmu.' * (loose[0] == 'timeout')}{loose[0]}=0."
            )

    def _input(self, signal: str, variable: Variable) -> Wire:
        wanted = ALL_SIGNALS[signal]
        holds = (
            variable.is_float or (wanted.whole and variable.is_numeric) or (wanted.flag and variable.type == "Boolean")
        )
        if not holds or variable.size > wanted.size or (variable.size == 1) != (wanted.size == 1):
            shape = f", an array of {variable.size}," * (variable.size != 1)
            need = "one real number. Export it as a floating-point scalar"
            if wanted.size > 1:
                need = f"an array. Export it as 2 to {wanted.size} floating-point numbers, map {signal}[1] to a scalar"
            raise InputError(
                f"The {variable}{shape} of {self._path} cannot hold {signal}, which is {need}, "
                f"or give it a constant, as in --av-param {variable.name}=0."
            )
        return self._wire(signal, wanted.unit, variable)

    def _steering(self, acceleration: str | None) -> Wire | None:
        """An output that is called lane_change steers unasked only in an FMU that sees the road."""
        outputs, name = self._description.having("output"), self._steers_by
        if name is None and self.road_signals and "lane_change" in outputs and acceleration != "lane_change":
            name = "lane_change"
        if name is None:
            return None
        if name not in outputs:
            raise unknown(f"output of {self._path}:", name, outputs)
        variable = outputs[name]
        if not variable.is_quantity or variable.clocked or name == acceleration:
            raise InputError(
                f"The {variable} of {self._path} is no lane change: that must be a number of its own without a clock, "
                "+1, -1 or 0. Name another output with --av-param lane_change=NAME, or export this one as an integer."
            )
        return self._wire("lane_change", COMMANDS["lane_change"].unit, variable)

    def road_notes(self) -> list[str]:
        if self.steering:
            return [f"The FMU steers by its output {self.steering.variable}, which is read with the acceleration."]
        if "lane_change" in self._description.having("output"):
            return [
                "The FMU's output lane_change is not used. To steer by it, give --av-param lane_change=lane_change."
            ]
        return []

    def _output(self, name: str | None) -> Wire:
        outputs = self._description.having("output")
        if self.steering:
            taken = outputs[self.steering.variable].identity
            outputs = {key: variable for key, variable in outputs.items() if variable.identity != taken}
        if not name:
            distinct = {v.identity: v for v in reversed(outputs.values())}.values()
            candidates = [v for v in distinct if v.type in _USUAL_OUTPUTS] or list(distinct)
            name = candidates[0].name if len(candidates) == 1 and "acceleration" not in outputs else "acceleration"
        if name not in outputs:
            error = unknown(f"output of {self._path}:", name, outputs)
            raise InputError(f"{error} Name it: --av-param acceleration=NAME.")
        variable = outputs[name]
        if not variable.is_quantity or variable.clocked:
            raise InputError(
                f"The {variable} of {self._path} is no acceleration: that must be one number, without a clock. "
                "Name another output with --av-param acceleration=NAME, or export this one as a floating-point scalar."
            )
        if not variable.is_float and name not in self._units:
            self.notes.append(
                f"The FMU's {variable} is read as whole m/s². If it is scaled, give its unit, as in "
                f"--av-param unit.{name}=cm/s2."
            )
        return self._wire("acceleration", COMMANDS["acceleration"].unit, variable)

    def _wire(self, signal: str, ours: str, variable: Variable) -> Wire:
        name = self._units.get(variable.name, variable.unit)
        if not name:
            return Wire(signal, variable.name, 1.0, 0.0)
        what = f"The {variable} of {self._path} is in {name!r}"
        fix = f"state the unit that it computes in, as in --av-param unit.{variable.name}={ours.replace('²', '2')}."
        named, wanted = parse(name), parse(ours)
        defined = None if variable.name in self._units else self._description.units.get(name)
        if defined == Unit():  # exporters write an empty BaseUnit where they know no better
            defined = None
        unit = defined or named
        if unit is None or not 0 < abs(unit.factor) < math.inf:
            raise InputError(f"{what}, which is no known unit of {signal}. Define its BaseUnit in the FMU, or {fix}")
        assert wanted
        if unit.dimension != wanted.dimension:
            raise InputError(f"{what}, which does not convert to {ours}, the unit of {signal}. Map another, or {fix}")
        if named and not math.isclose(named.factor, unit.factor, rel_tol=0.01):
            raise InputError(
                f"{what}, which is {named.factor:g} {ours}, but its BaseUnit says {unit.factor:g}. Correct it, or {fix}"
            )
        wire = Wire(signal, variable.name, unit.factor, 0.0 if variable.relative else unit.offset)
        if (wire.factor, wire.offset) != (1, 0):
            self.notes.append(f"The FMU's {variable.causality} {variable.name} is converted between {name} and {ours}.")
        return wire
