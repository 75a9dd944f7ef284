"""Code for the jump process: flows -> jumps -> a graph of rates -> text for the templates."""
