"""One self-contained page. It has no script and loads nothing, and every name from a user is escaped."""

import base64
import io
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from ..text import printable


def image(figure: Figure) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()


def _split_at_rates(text: str) -> list[str]:
    """Every second piece is a number such as 1.5e-4, which a browser would break after its minus sign."""
    return re.split(r"(\d[\d.]*e-\d+)", text)


def page(template: str, **values: Any) -> str:
    environment = Environment(loader=PackageLoader(str(__package__)), autoescape=True, undefined=StrictUndefined)
    environment.filters |= {"printable": printable, "split_at_rates": _split_at_rates}
    return environment.get_template(template).render(**values)
