"""Results in sentences and tables, the same for every medium."""
