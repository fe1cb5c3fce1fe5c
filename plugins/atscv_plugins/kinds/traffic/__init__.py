"""The kind `traffic`."""
