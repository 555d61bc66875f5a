"""From a formula and observations to best constants."""
