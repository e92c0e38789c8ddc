"""A notebook's execution, the page, the folder, prose and citations."""
