"""Results as people read them: in a terminal, a notebook, a file or the web page."""
