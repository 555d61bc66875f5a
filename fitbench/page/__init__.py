"""`fitbench serve`: the workbench as a page. The form holds every choice; the server keeps uploads and results."""
