"""A notebook's run, the shared sections, the page and the folder."""
