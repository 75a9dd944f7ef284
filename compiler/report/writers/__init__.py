"""A document in each of the formats for people."""
