"""Which test pieces to build next, and what they would do for the errors of the constants."""
