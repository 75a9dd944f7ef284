"""From a System to the sources of its module, and from those to a binary."""
