"""Running computations under a time limit that holds whatever they do."""
