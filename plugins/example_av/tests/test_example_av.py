def test_crash_rate_is_low_enough(atscv_gate):
    result = atscv_gate("example_av", max_rate=5e-3, scenario="paper")
    assert result.converged
