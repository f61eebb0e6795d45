"""Built-in example cases on synthetic series."""
