"""Charts that the pages share."""
