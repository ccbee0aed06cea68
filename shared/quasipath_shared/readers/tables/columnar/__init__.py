"""Large tables as Arrow and NumPy columns. It is imported only when a file needs it."""
