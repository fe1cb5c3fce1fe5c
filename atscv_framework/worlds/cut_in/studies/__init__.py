"""What is worked out about a scenario beside a run: its exact rate, lapses and plausibility."""
