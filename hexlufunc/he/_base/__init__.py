"""What every layer may use: array types, warnings, files, and facts of the machine."""
