"""What the pages know, free of widgets. Pages meet only here."""
