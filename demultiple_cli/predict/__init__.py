"""Multiple prediction: the methods choose the operands, the geometries do the sum."""
