"""Presenting an analysis: sections make one document, and a writer gives it a format."""
