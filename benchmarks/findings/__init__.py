"""The papers' findings beside ours: every table and figure of docs/findings.md."""
