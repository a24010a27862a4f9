"""Names and other phrases."""
