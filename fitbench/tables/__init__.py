"""From files and DataFrames to checked observations."""
