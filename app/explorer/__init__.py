"""The live page of `popc explore`: a local server, and the files in static/."""
