"""The theory of compressed sensing, on the operators that reconstruction uses."""
