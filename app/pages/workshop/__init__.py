"""The Workshop page, the open workshop file, and the participants' pages."""
