"""The public functions and their results. fitbench/__init__.py lists them."""
