"""The named data sets, and the templates."""
