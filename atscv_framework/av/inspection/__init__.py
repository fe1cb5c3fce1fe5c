"""Read an AV's code without running it, to tell whether it is deterministic and keeps its tests apart."""
