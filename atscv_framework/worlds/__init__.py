"""The worlds that an AV is tested in. Only these know what a cut-in or a lane is."""
