"""Reads the models of Ecopath with Ecosim (EwE): its databases, XML exports and CSV grids."""
