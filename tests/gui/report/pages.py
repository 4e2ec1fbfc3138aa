"""Reading a report as a browser would."""

import base64
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.rows, self._pieces, self._open = set(), [], [], [], None
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self._pieces)
        self.images = [base64.b64decode(address.partition(",")[2]) for address in self.addresses]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._open = tag
        self.addresses += [value for name, value in attributes if name in ("src", "srcset", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        if self._open in ("td", "th"):
            self.rows[-1][-1] += data
        if self._open != "style":
            self._pieces.append(data)
