"""The Food web page."""
