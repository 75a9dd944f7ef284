"""The exact checker of certificates. It imports nothing of the search, and no floating point."""
