"""The run folder: a manifest and Parquet files of tests."""
