"""What the form of the equations shows: faces, conserved totals, patches and switches."""
