"""numpy's functions, each in a few primitives. An operand is an `Operand`, or plain."""
