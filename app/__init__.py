"""The Panel app. Its modules import each other relatively, since the server picks the package's name."""
