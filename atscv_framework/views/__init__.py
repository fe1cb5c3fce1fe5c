"""Pictures, pages and files made from a stored run. None starts a test."""
