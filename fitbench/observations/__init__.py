"""From a Table and a Formula to checked Observations: columns, units, selection and slips."""
