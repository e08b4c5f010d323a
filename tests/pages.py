"""Read a report as a browser would, for tests to ask what it shows."""

from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements = []
        self.text = ""
        self.tables = {}
        """The rows of each section's table, headings first, by the section's title."""
        self._title = ""
        self._open = None
        self.feed(html.decode())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        self._open = tag
        if tag == "tr":
            self.tables.setdefault(self._title, []).append([])
        elif tag in ("td", "th"):
            self.tables[self._title][-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open != "style":
            self.text += data + " "
        if self._open == "h2":
            self._title = data
        elif self._open in ("td", "th"):
            self.tables[self._title][-1][-1] += data

    def all(self, tag):
        return [attributes for name, attributes in self.elements if name == tag]

    def rows(self, title):
        """Return a table's rows by their first cell, each as a dict by column."""
        columns, *rows = self.tables[title]
        return {row[0]: dict(zip(columns, row, strict=True)) for row in rows}
