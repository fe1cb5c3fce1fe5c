"""The plugin host: hooks, the registry, and the import of a user's files."""
