"""Neuroscope: bare samples in an .lfp, .eeg or .dat file, which an .xml file describes."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import cfckit
from cfckit.reading import Samples, read_text
from cfckit_builtin.readers._files import beside, first_bytes, names_in, required_part
from cfckit_builtin.readers.laboratory import _disk, _runs, _streams
from cfckit_builtin.readers.laboratory._streams import Channel, Stream, as_samples

_SUFFIXES = (".lfp", ".eeg", ".dat")
_HEADERS_OF_OTHERS = (".vhdr", ".ahdr", ".lay", ".dap", ".21e", ".pnt")
_MOST_CHANNELS = 100_000
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def read_neuroscope(path: Path, *, variable: str | None = None) -> list[Samples]:
    """Neuroscope: an .lfp, .eeg or .dat file with its .xml file."""
    root = _parsed(header := required_part(path, ".xml"))
    files = {suffix[1:]: file for suffix in _SUFFIXES if (file := beside(path, suffix))}
    name = _streams.choose_stream(files, list(files)[:1], variable, path)
    if variable is None:
        _streams.tell_of_copies(files.keys() - {name}, path)

    count, bits, volts, amplification = (
        _number(root, f"acquisitionSystem/{tag}", header)
        for tag in ("nChannels", "nBits", "voltageRange", "amplification")
    )
    if count > _MOST_CHANNELS or bits > 32:
        raise cfckit.InputError(
            f"{header} claims {count:,.0f} channels of {bits:g} bits. Correct it in Neuroscope."
        )
    records = _disk.frames(files[name], int(count), "<i4" if bits > 16 else "<i2")
    rate = _rate(root, name, header)
    if name != "dat" and "dat" in files:
        whole = files["dat"].stat().st_size / records.dtype.itemsize / _rate(root, "dat", header)
        if (seconds := len(records) / rate) < 0.99 * whole - 0.01:
            raise cfckit.InputError(
                f"{files[name]} lasts {seconds:.4g} s, but the .dat file beside it {whole:.4g} s, "
                'so it is cut short or its rate is wrong. Make it again, or give variable="dat".'
            )
    bads = _bad_channels(root, int(count))
    channels = [Channel(f"ch{n}", "V", is_bad=n in bads) for n in range(int(count))]
    gain = volts / 2**bits / amplification
    offset = float((root.findtext("acquisitionSystem/offset") or "").strip() or 0)  # in counts
    source = _disk.scaled(_disk.from_frames(records), gain, -offset * gain)
    stream = Stream(channels, rate, _runs.steady_runs(0, len(records), rate), source)
    return as_samples([stream], _events(path), path)


def _parsed(header: Path) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    try:
        return ElementTree.fromstring(read_text(header))
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise cfckit.InputError(
            f"{header} is cut short, or is not plain XML ({error}). Save it again in Neuroscope."
        ) from None


def _number(root: Any, tag: str, header: Path) -> float:
    text = (root.findtext(tag) or "").strip()
    if not re.fullmatch(_NUMBER, text) or float(text) <= 0:
        raise cfckit.InputError(f"{header} states no positive {tag}. Set it in Neuroscope.")
    return float(text)


def _rate(root: Any, extension: str, header: Path) -> float:
    if extension == "dat":
        return _number(root, "acquisitionSystem/samplingRate", header)
    listed = f"files/file[extension='{extension}']/samplingRate"
    shared = "fieldPotentials/lfpSamplingRate"
    # NeuroScope looks up the rate of any extension in the list of files, except that of .eeg.
    tags = (shared, listed) if extension == "eeg" else (listed, shared)
    return _number(root, next(filter(root.findtext, tags), shared), header)


def _bad_channels(root: Any, count: int) -> set[int]:
    """The channels that are skipped, or discarded, which NeuroScope lists in no group."""
    grouped = root.findall("anatomicalDescription/channelGroups/group/channel")
    good = {int(channel.text) for channel in grouped if channel.get("skip") != "1"}
    return set(range(count)) - good if grouped else set()


def _events(path: Path) -> list[_runs.Event]:
    """Each line of name.abc.evt or name.evt.abc has a time in milliseconds, and a label."""
    sources = defaultdict(list)
    for name in names_in(path.parent, r".*\.evt(\.\w+)?"):
        pattern = rf"{re.escape(path.stem)}\.(?:(\w+)\.evt|evt(?:\.(\w+))?)"
        if match := re.fullmatch(pattern, name, re.IGNORECASE):
            source, text = match[1] or match[2] or "evt", read_text(path.with_name(name))
            for time, label in re.findall(rf"^[ \t]*({_NUMBER})([ \t].*)?$", text, re.MULTILINE):
                sources[source].append(_runs.Event(float(time) / 1000, label.strip() or source))
    return _runs.told_apart(sources)


def _locate(path: Path) -> Path | None:
    if path.suffix.lower() not in (*_SUFFIXES, ".xml") or not (header := beside(path, ".xml")):
        return None
    if b"<acquisitionSystem" not in first_bytes(header, 65536) or beside(path, *_HEADERS_OF_OTHERS):
        return None
    return beside(path, *_SUFFIXES)


NEUROSCOPE = cfckit.Reader(
    "neuroscope",
    _SUFFIXES,
    read_neuroscope,
    recognises=lambda path: _locate(path) is not None,
    locate=_locate,
    needs=("defusedxml",),
    wideband=True,
    title="a Neuroscope recording",
)
