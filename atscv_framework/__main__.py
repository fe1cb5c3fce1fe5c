"""`python -m atscv_framework` is the `atscv` command."""

from .cli import main

main()
