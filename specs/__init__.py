"""The catalogue of models that ships with popc."""
