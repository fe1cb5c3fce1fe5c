"""The interval that holds for any AV, and the sampling that it needs."""
