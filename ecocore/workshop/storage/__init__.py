"""The workshop file, and keeping it safe while a server holds it."""
