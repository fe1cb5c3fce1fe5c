"""A method: the names of an importance function and an estimator."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """The names of an importance function and an estimator that belong together."""

    importance: str
    estimator: str
    summary: str = ""
    guaranteed: tuple[str, str] | None = None
    """The pair that takes their place under `--interval guaranteed`, if there is one."""
