"""The live view's page, its server, and the messages between them. See docs/live.md."""
