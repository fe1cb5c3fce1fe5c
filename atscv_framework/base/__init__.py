"""What every layer uses: errors, tables of tests, seeds and processes."""
