"""A report as its tags, its words and the words of its pictures."""

from base64 import b64decode
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html if isinstance(html, str) else html.read_text("utf-8"))
        self.pictures = [words_in(each["src"]) for tag, each in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def words_in(address):
    kind, encoded = address.split(",")
    assert kind == "data:image/svg+xml;base64"
    svg = ElementTree.fromstring(b64decode(encoded))
    return [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]
