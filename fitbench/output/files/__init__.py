"""Results as files: what a folder holds, and how it is written without harm."""
