"""Controls and text that the pages share."""
