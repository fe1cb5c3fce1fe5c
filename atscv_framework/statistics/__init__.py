"""Pure functions of test records: intervals, diagnostics, severity and blind spots."""
