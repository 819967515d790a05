"""Ecosense: draws from the pedigree, of which a burn-in keeps the plausible webs."""
