"""An FMI co-simulation FMU as the AV."""
