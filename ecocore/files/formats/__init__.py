"""From bytes to tables, whichever program saved them."""
