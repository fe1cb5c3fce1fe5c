"""The default method. `learner` has its loop, and each world supplies a pool, its variables and a crash model."""
