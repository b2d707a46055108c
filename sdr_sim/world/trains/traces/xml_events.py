"""XML read as a stream of elements, with no entities and no outside files."""

import re
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from sdr_sim.world.trains.traces.log import Reading

DEEPEST_NESTING = 100
CHUNK_CHARACTERS = 1 << 18


def root_of(text: str) -> str:
    """The outermost element's name, without its prefix."""
    found = re.search(r"<([A-Za-z_][\w.:-]*)", re.sub(r"(?s)<!--.*?(-->|\Z)", "", text[:100_000]))
    return found[1].rpartition(":")[2].lower() if found else ""


class Collector(ContentHandler):
    """`open` holds the lower-case names of the elements that have begun and not ended."""

    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self.reading = reading
        self.open: list[str] = []
        self._parser = create_parser()

    def begin(self, attributes: AttributesImpl, line: int) -> None:
        raise NotImplementedError

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        line = self._parser.getLineNumber()
        self.open.append(name.lower())
        if len(self.open) > DEEPEST_NESTING:
            raise self.reading.error(
                line, f"elements nest more than {DEEPEST_NESTING} deep. Export the run again."
            )
        self.begin(attrs, line)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def collect(self, text: str) -> None:
        self._parser.setContentHandler(self)
        # The text is decoded already, and a declaration may not follow blank lines.
        text = re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text)
        try:
            for at in self.reading.counted(range(0, len(text), CHUNK_CHARACTERS), every=1):
                self._parser.feed(text[at : at + CHUNK_CHARACTERS])
        except SAXParseException as error:
            raise self.reading.error(
                error.getLineNumber(),
                f"the XML is broken ({error.getMessage()}). Export the run again.",
            ) from None
        except DefusedXmlException:
            raise self.reading.error(
                None, "a trace has no use for entities or outside files. Remove the DOCTYPE."
            ) from None
        try:
            self._parser.close()
        except SAXParseException as error:
            self.reading.require_repair(error.getLineNumber(), "the XML is cut short")
            self.reading.note("the XML is cut short, and was read as far as it goes.")
