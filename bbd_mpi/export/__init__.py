"""Write a recording as Neurodata Without Borders. docs/export.md gives the layout."""
