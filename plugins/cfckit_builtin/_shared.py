"""The array type and the citations that several methods share."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray
from pybtex.database import BibliographyData
from pybtex.database.input.bibtex import Parser
from pybtex.database.output.bibtex import Writer

Array = NDArray[Any]

_REFERENCES = Parser().parse_string(Path(__file__).with_name("references.bib").read_text("utf-8"))


def cite(key: str) -> str:
    """An entry of references.bib, as a method's `reference` takes it.

    The file spells characters as they are (& and ö), since the writer escapes them for LaTeX.
    """
    return Writer(encoding="utf-8").to_string(BibliographyData({key: _REFERENCES.entries[key]}))


CANOLTY_2006 = cite("canolty2006high")
DIMITRIADIS_2019 = cite("dimitriadis2019typical")
GOHEL_2016 = cite("gohel2016evaluation")
DIMITRIADIS_2016 = cite("dimitriadis2016greater")
