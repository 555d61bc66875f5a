"""Water, pipes and test rigs: all that the general engine does not know."""
