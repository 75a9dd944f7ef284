"""The front end: text, to a tree with spans, to a checked System. Start at pipeline.py."""
