"""Terminal text, figures, pages and files, from finished results."""
