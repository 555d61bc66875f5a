"""From bytes to a Table: encodings, dialects, workbooks and layout. Knows no formula."""
