"""The charts of a food web."""
