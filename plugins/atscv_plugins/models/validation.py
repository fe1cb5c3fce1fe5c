"""Model parameters are checked when the model is made."""

from typing import Annotated

from pydantic import ConfigDict, Field

CHECKED = ConfigDict(allow_inf_nan=False, extra="forbid")
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
