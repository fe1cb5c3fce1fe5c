"""The adaptive method on the road, where manoeuvres are drawn while a test runs."""
