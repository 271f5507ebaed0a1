"""One `Recording` subclass for each input format."""
