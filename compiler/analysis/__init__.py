"""From Equations to findings: equilibria, their stability and the invariants of a model."""
