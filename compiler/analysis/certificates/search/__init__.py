"""The search for certificates. It may guess as it likes, since the checker has the last word."""
