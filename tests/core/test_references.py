import pickle

import pybtex.database
import pytest

import cfckit
from cfckit.core._kinds import KINDS
from cfckit.core._references import short_citation
from cfckit.reporting._citations import bibtex, distinct

ARTICLE = r"""
@article{one,
  author = {M{\"u}ller, Anna B. and van der Berg, Min-Young},
  title = {Is 5\% of {EEG} \& MEG noise?},
  journal = {J Neuro}, year = 2010, volume = {104}, pages = {11--12},
}
"""
BOOK = "@book{one, author = {Mike X Cohen}, title = {Series}, publisher = {MIT Press}, year = 2014}"
PROSE = "Tort ABL, Kim M-Y et al. (2010). On 5% of it. J Neuro 104:11-12."


def read(reference):
    return cfckit.NetworkMetric("mine", len, reference=reference).reference


@pytest.mark.parametrize(
    ("given", "prose", "short"),
    [
        (
            ARTICLE,
            "Müller AB, van der Berg M-Y (2010). Is 5% of EEG & MEG noise? J Neuro 104:11-12.",
            "Müller and van der Berg 2010",
        ),
        (BOOK, "Cohen MX (2014). Series. MIT Press.", "Cohen 2014"),
        (
            "@misc{a, author = {{The Lab} and others}, title = {5% of it}, doi = {10.1/a_b}}",
            "The Lab et al. (no date). 5% of it. doi:10.1/a_b.",
            "The Lab et al. no date",
        ),
        (PROSE, PROSE, "Tort et al. 2010"),
        ("@lab, unpublished", "@lab, unpublished", "@lab, unpublished"),
    ],
)
def test_a_reference_reads_as_prose_and_is_cited_in_short(given, prose, short):
    reference = pickle.loads(pickle.dumps(read(given)))
    assert (reference, short_citation(reference)) == (prose, short)


@pytest.mark.parametrize("given", ["@article{a, title = {Open", ARTICLE + BOOK, "@comment{a}"])
def test_a_broken_entry_is_refused(given):
    with pytest.raises(cfckit.InputError, match=r"reference of mine.*Give one BibTeX entry"):
        read(given)


def test_the_file_keeps_entries_as_given_and_prose_as_notes():
    text = bibtex([read(ARTICLE), read(BOOK), PROSE, "Unpublished {", "Also unpublished"])
    assert ARTICLE.strip() in text
    entries = pybtex.database.parse_string(text, "bibtex").entries
    assert list(entries) == ["one", "one-2", "tort2010on", "reference", "reference-2"]
    assert entries["tort2010on"].fields["note"] == PROSE.replace("%", r"\%")


def test_a_work_given_both_ways_is_listed_once_with_its_entry():
    both = [read(BOOK), "Cohen MX (2014). Series. MIT Press.", ""]
    assert bibtex(distinct(both)) == bibtex(distinct(both[::-1])) == BOOK + "\n"


def test_every_bundled_reference_is_an_article():
    methods = [cfckit.get(kind, name) for kind in KINDS for name in cfckit.names(kind)]
    text = bibtex(distinct(method.reference for method in methods if method.provider == "cfckit"))
    entries = pybtex.database.parse_string(text, "bibtex").entries
    assert {entry.type for entry in entries.values()} == {"article"}
    assert cfckit.get("estimator", "tort_mi:n_bins=12").reference == (
        "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
        "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210."
    )
