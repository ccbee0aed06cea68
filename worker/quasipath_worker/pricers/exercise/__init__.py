"""Products with early exercise."""
