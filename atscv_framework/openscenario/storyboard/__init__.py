"""The storyboard: which actions start when, and what each does to the stage."""
