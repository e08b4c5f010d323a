"""The release's number. It stands here so that low layers need not import the whole API."""

__version__ = "0.2.0"
