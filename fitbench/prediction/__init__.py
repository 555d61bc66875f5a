"""From a formula or a fit to an engineer's answers."""
