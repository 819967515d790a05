"""The Data page: what is loaded, where it is from, and whether it is sound."""
