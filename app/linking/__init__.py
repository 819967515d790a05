"""The form and button by which a page's result becomes a simulator of the ensemble."""
