"""The reading of a file with a row for each trade."""
