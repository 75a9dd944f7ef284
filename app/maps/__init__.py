"""Maps of outcomes: regimes over two parameters, and basins over starts."""
