"""What an FMU's model description declares."""

import math
import os
import sys
import zipfile
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from atscv_framework.plugin import InputError

from .units import Unit
from .variables import Variable


@dataclass(frozen=True)
class Description:
    path: str
    variables: dict[str, Variable]
    units: dict[str, Unit]
    """Those that it defines in base units."""
    any_step: bool
    """Whether it accepts steps of any size."""
    internal_step: float | None
    default_step: float | None
    dependencies: dict[tuple[str, int], list[str]]
    """What an output depends on directly, by its identity, for those outputs that say so."""

    def having(self, *causalities: str) -> dict[str, Variable]:
        return {name: variable for name, variable in self.variables.items() if variable.causality in causalities}


def read(path: str) -> Description:
    try:
        import fmpy
    except ImportError:
        raise InputError(f"An FMU needs the extra [fmu]: {sys.executable} -m pip install fmpy") from None
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        model, platforms = fmpy.read_model_description(path, validate=False), fmpy.supported_platforms(path)
        description = _described(path, model)
    except Exception as error:
        raise InputError(f"{path} is not a readable FMU: {error}. Export it again.") from None
    if model.coSimulation is None or model.fmiVersion.startswith("1"):
        raise InputError(f"{path} is no FMI 2 or 3 co-simulation FMU. Export it as one.")
    if fmpy.platform not in platforms:
        raise InputError(f"{path} has no binary for {fmpy.platform}, only: {', '.join(platforms)}. Export it for it.")
    return description


def _described(path: str, model: Any) -> Description:
    # fmpy leaves out the range of an unsigned integer and a variable's relativeQuantity, so the XML is read too.
    with zipfile.ZipFile(path) as archive:
        root = ElementTree.fromstring(archive.read("modelDescription.xml"))
    types, own = _attributes(root, "TypeDefinitions"), _attributes(root, "ModelVariables")
    variables = {}
    for v in model.modelVariables:
        declared = {**types.get(own[v.name].get("declaredType", ""), {}), **own[v.name]}
        enumeration = "Integer" if model.fmiVersion.startswith("2") else "Int64"
        variables[v.name] = Variable(
            name=v.name,
            type=v.type,
            storage=enumeration if v.type == "Enumeration" else v.type,
            reference=v.valueReference,
            causality=v.causality,
            size=math.prod(v.shape or ()),
            unit=declared.get("unit", "").strip(),
            relative=declared.get("relativeQuantity") in ("true", "1"),
            least=float(declared.get("min", "-inf")),
            most=float(declared.get("max", "inf")),
            items={item.name: int(item.value) for item in v.declaredType.items} if v.declaredType else {},
            clocked=bool(declared.get("clocks")),
        )
    units = {
        unit.name: Unit(
            base.factor, base.m, base.s, base.offset, any((base.kg, base.A, base.K, base.mol, base.cd, base.rad))
        )
        for unit in model.unitDefinitions
        if (base := unit.baseUnit) is not None
    }
    dependencies = {
        variables[output.variable.name].identity: [known.name for known in output.dependencies]
        for output in model.outputs
        if output.dependencies is not None
    }
    return Description(
        path,
        variables,
        units,
        any_step=getattr(model.coSimulation, "canHandleVariableCommunicationStepSize", False),
        internal_step=_step(getattr(model.coSimulation, "fixedInternalStepSize", None)),
        default_step=_step(getattr(model.defaultExperiment, "stepSize", None)),
        dependencies=dependencies,
    )


def _step(declared: str | float | None) -> float | None:
    return float(declared) if declared and 0 < float(declared) < math.inf else None


def _attributes(root: ElementTree.Element, section: str) -> dict[str, dict[str, str]]:
    """By name and by alias. FMI 2 keeps some of them one level down, on the element that names the type."""
    found = {}
    for element in root.findall(f"{section}/*"):
        parts = [element, *(element if element.tag in ("ScalarVariable", "SimpleType") else ())]
        for named in (element, *element.findall("Alias")):
            found[named.get("name", "")] = {key: value for part in parts for key, value in part.items()}
    return found
