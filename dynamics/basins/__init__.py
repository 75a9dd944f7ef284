"""Which attractor each start reaches, over a grid of starts."""
