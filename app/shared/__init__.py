"""Charts, widgets and colours that every page uses."""
