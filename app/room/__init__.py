"""The participants' pages, which are plain HTML."""
