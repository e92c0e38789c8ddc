"""Files laid out by CED's sonintl.h, Plexon's PlexonFiles.h and the source of Intan's RHX."""

import itertools
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfckit

rawio = pytest.importorskip("neo.rawio")

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (3, 2048))


def marks(raw):
    return [(round(own["onset"], 4), own["description"]) for own in raw.annotations]


def wave(title, values, *, step=100, first=0, cuts=(), kind=1, unit="mV"):
    """A scale of 6.5536 makes 0.001 units a count. `cuts` are (sample, its tick)."""
    edges, blocks = [(0, first), *cuts, (len(values), None)], []
    for (at, tick), (end, _) in itertools.pairwise(edges):
        data = np.asarray(values[at:end], "<i2" if kind == 1 else "<f4").tobytes()
        blocks.append((tick, tick + (end - at - 1) * step, 0, end - at, data))
    return {"title": title, "kind": kind, "blocks": blocks, "step": step, "unit": unit}


def events(title, kind, ticks, payloads=None, flags=0):
    items = [struct.pack("<i", tick) for tick in ticks]
    items = [a + b for a, b in zip(items, payloads or [b""] * len(items), strict=True)]
    blocks = [(ticks[0], ticks[-1], flags, len(ticks), b"".join(items))]
    return {"title": title, "kind": kind, "blocks": blocks, "extra": max(0, len(items[0]) - 8)}


def smr(path, channels, version=6):
    """A tick lasts 10 µs."""
    head = struct.pack("<H18xHH6xH12xd", version, 10, 5, len(channels), 1e-6)
    head = (head + struct.pack("<6BH", 25, 30, 15, 22, 9, 3, 2021)).ljust(512, b"\0")
    at, unit, body = 4096, 512 if version == 9 else 1, bytearray()
    for own in channels:
        first = at
        for number, (start, end, flags, size, data) in enumerate(own["blocks"], 1):
            last, at = at, at + (len(data) + 20 + 511) // 512 * 512
            following = at // unit if number < len(own["blocks"]) else -1
            block = struct.pack("<4iHH", -1, following, start, end, flags, size) + data
            body += block.ljust(at - last, b"\0")
        step, chain = own.get("step", 0), (first // unit, last // unit, number)
        head += struct.pack("<6xiiHH84xi2x", *chain, own.get("extra", 0), step * (version >= 6))
        title, text = own["title"].encode("cp1252"), own.get("unit", "").encode("cp1252")
        divisor = step // 5 if version < 6 else 1
        head += struct.pack("<10p4xBxff6pH", title, own["kind"], 6.5536, 2, text, divisor)
    with path.open("wb") as file:
        file.write(head)
        file.seek(4096)
        file.write(body)
    return path


@pytest.mark.parametrize("version", [3, 5, 6, 8, 9])
def test_spike2_scales_and_dates_in_every_version(version, tmp_path):
    channels = [
        wave("CA1", COUNTS[0], cuts=[(700, 70_000)]),
        wave("PFC", COUNTS[1] / 8, kind=9, unit="µV"),
    ]
    path = smr(tmp_path / "a.smr", channels, version)
    raw = cfckit.read(path)
    assert (raw.info["sfreq"], marks(raw)) == (1000, [])
    assert_allclose(raw.get_data(), [1e-6 * COUNTS[0] + 2e-3, 1e-6 * COUNTS[1] / 8], atol=1e-9)
    assert raw.info["meas_date"] == datetime(2021, 3, 9, 22, 15, 30, 250_000, UTC)
    neo = rawio.Spike2RawIO(path, try_signal_grouping=False)
    neo.parse_header()
    counts = neo.get_analogsignal_chunk(stream_index=0)
    theirs = neo.rescale_signal_raw_to_float(counts, "float64", stream_index=0)
    assert_allclose(raw.get_data("CA1"), 1e-3 * theirs.T, atol=1e-9)


@pytest.mark.parametrize("version", [5, 6])
def test_a_slow_channel_of_spike2_keeps_its_rate(version, tmp_path):
    # Its 80,000 µs from sample to sample do not fit into the header's 16 bits.
    slow = wave("Temp", np.repeat([0, 1000], 13), step=8000, unit="degC")
    raw = cfckit.read(smr(tmp_path / "a.smr", [wave("CA1", COUNTS[0]), slow], version))
    assert_allclose(raw.get_data("Temp")[0, [0, 1039, 1040, 2047]], [2, 2, 3, 3], rtol=1e-6)


def test_a_pause_in_one_channel_of_spike2_does_not_shift_it(tmp_path):
    paused = wave("PFC", np.delete(COUNTS[1], slice(500, 800)), cuts=[(500, 80_000)])
    with pytest.warns(cfckit.AnalysisWarning, match="PFC was not recorded for 0.3 s"):
        raw = cfckit.read(smr(tmp_path / "a.smr", [wave("CA1", COUNTS[0]), paused]))
    expected = 1e-6 * COUNTS[:2] + 2e-3
    expected[1, 500:800] = np.nan
    assert_allclose(raw.get_data(), expected, atol=1e-9)


def test_spike2_with_more_blocks_than_15_bits_count(tmp_path):
    values = np.resize(COUNTS[0], 33_000)
    channel = wave("CA1", values, cuts=[(n, 100 * n) for n in range(1, len(values))])
    raw = cfckit.read(smr(tmp_path / "a.smr", [channel]))
    assert_allclose(raw.get_data()[0], 1e-6 * values + 2e-3, atol=1e-9)


def test_spike2_tells_edges_codes_and_channels_apart(tmp_path):
    def text(words):
        return bytes(4) + words.encode("cp1252").ljust(12, b"\0")

    channels = [
        wave("CA1", COUNTS[0]),
        events("light", 4, [10_000, 20_000], flags=0x100),
        events("door", 4, [30_000, 40_000]),
        events("Keyboard", 5, [50_000], [b"a\0\0\0"]),
        events("DigMark", 5, [60_000], [b"\xc8\1\0\0"]),
        events("Notes", 8, [70_000], [text("5 µg")]),
        events("Anna", 8, [80_000], [text("spindle")]),
        events("Ben", 8, [90_000], [text("spindle")]),
        events("untitled", 2, [100_000]),
        events("untitled", 3, [110_000]),
    ]
    labels = ["light", "light fall", "door fall", "door", "Keyboard a", "DigMark 200", "5 µg"]
    labels += ["Anna spindle", "Ben spindle", "ch9 untitled", "ch10 untitled"]
    expected = [(number / 10, label) for number, label in enumerate(labels, 1)]
    assert marks(cfckit.read(smr(tmp_path / "a.smr", channels))) == expected


def plx(path, names, *, version=107, first=0, events=()):
    """At 1000 Hz, with gains of 2 and 50. The converter has 14 bits for ±2500 mV."""
    head = struct.pack("<4si128x4i8x", b"PLEX", version, 40_000, 0, len(events), len(names))
    head += struct.pack("<6i18xBBHH", 2019, 7, 4, 13, 5, 9, 12, 14, 3000, 2500).ljust(7344, b"\0")
    body = b""
    for seconds, number, name, value in events:
        head += struct.pack("<32si260x", name.encode(), number)
        tick = divmod(first + round(40_000 * seconds), 2**32)
        body += struct.pack("<HHI4H", 4, *tick, number, value, 0, 0)
    for number, name in enumerate(names):
        head += struct.pack("<32s5i244x", name.encode(), number, 1000, 2, 1, 50)
        for at in range(0, 2048, 512):
            body += struct.pack("<HHI4H", 5, *divmod(first + 40 * at, 2**32), number, 0, 1, 512)
            body += COUNTS[number, at : at + 512].astype("<i2").tobytes()
    path.write_bytes(head + body)
    return path


@pytest.mark.parametrize(
    ("version", "millivolts"),
    [(101, 5000 / 2048 / 2000), (102, 5000 / 2048 / 100), (103, 2500 / 8192 / 100)],
)
def test_plexons_gain_in_each_version(version, millivolts, tmp_path):
    raw = cfckit.read(plx(tmp_path / "a.plx", ["AD01"], version=version))
    assert_allclose(raw.get_data(), 1e-3 * millivolts * COUNTS[:1])
    assert raw.info["meas_date"] == datetime(2019, 7, 4, 13, 5, 9, tzinfo=UTC)


def test_plexons_events_beyond_32_bits_and_of_one_name(tmp_path):
    events = [(0.2, 1, "lever", 0), (1.2, 2, "lever", 0), (1.5, 257, "Strobed", 40_000)]
    raw = cfckit.read(plx(tmp_path / "a.plx", ["FP01"], first=2**32 - 40_000, events=events))
    assert marks(raw) == [(0.2, "ch1 lever"), (1.2, "ch2 lever"), (1.5, "Strobed 40000")]


def test_plexons_copies_at_one_rate_are_read_once(tmp_path):
    with pytest.warns(cfckit.AnalysisWarning, match='variable="WB"'):
        raw = cfckit.read(plx(tmp_path / "a.plx", ["WB001", "FP01", "WB002"]))
    assert raw.ch_names == ["FP01", "WB002"]
    with pytest.warns(cfckit.AnalysisWarning) as caught:
        assert cfckit.read(plx(tmp_path / "b.plx", ["AIF01", "AI01"])).ch_names == ["AI01"]
    assert any('variable="AIF"' in str(own.message) for own in caught)


def rhd_header(channels, mode=13):
    """At 1000 Hz. `channels` are (name, line, type, whether enabled)."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    data = struct.pack("<Ihhf", 0xC6912702, 3, 0, 1000) + bytes(36) + 3 * text("")
    data += struct.pack("<hh", 0, mode) + text("") + struct.pack("<h", 1) + 2 * text("A")
    data += struct.pack("<3h", 1, len(channels), 0)
    for name, line, kind, is_enabled in channels:
        data += 2 * text(name) + struct.pack("<4h20x", line, 0, kind, is_enabled)
    return data


AMPLIFIERS = [("A-000", 0, 0, 1), ("A-001", 1, 0, 0), ("A-002", 2, 0, 1)]


def intan(folder, channels, files, *, first=0, mode=13):
    (folder / "info.rhd").write_bytes(rhd_header(channels, mode))
    (first + np.arange(2048)).astype("<i4").tofile(folder / "time.dat")
    for name, values in files.items():
        np.asarray(values).T.astype("<u2").tofile(folder / f"{name}.dat")
    return folder


@pytest.mark.parametrize(("mode", "volts"), [(0, 2.01416), (1, 1.10353), (13, 2.26), (2, 2.01416)])
def test_intans_analogue_input_in_each_mode_of_the_board(mode, volts, tmp_path):
    files = {"amplifier": COUNTS[:2], "analogin": np.full(2048, 40_000)}
    raw = cfckit.read(intan(tmp_path, [*AMPLIFIERS, ("ADC-00", 0, 3, 1)], files, mode=mode))
    assert raw.ch_names == ["A-000", "A-002", "ADC-00"]
    assert_allclose(raw.get_data("ADC-00"), volts, rtol=1e-5)


def test_intans_auxiliary_inputs_among_the_amplifiers(tmp_path):
    files = {"amplifier": [*COUNTS[:2], np.full(2048, 40_000 ^ 0x8000)]}
    raw = cfckit.read(intan(tmp_path, [*AMPLIFIERS, ("A-AUX1", 0, 1, 1)], files))
    assert raw.get_channel_types() == ["seeg", "seeg", "misc"]
    assert_allclose(raw.get_data("seeg"), 0.195e-6 * COUNTS[:2])
    assert_allclose(raw.get_data("A-AUX1"), 1.496)


@pytest.mark.parametrize("per_channel", [False, True])
def test_intans_low_band_is_read_only_without_the_wide_band(per_channel, tmp_path):
    low = COUNTS[:2, :512]
    files = {"low-A-000": low[0], "low-A-002": low[1]} if per_channel else {"lowpass": low}
    raw = cfckit.read(intan(tmp_path, AMPLIFIERS, files))
    assert raw.info["sfreq"] == 250
    assert_allclose(raw.get_data(), 0.195e-6 * low)
    with pytest.raises(cfckit.InputError, match="cut short"):
        cfckit.read(intan(tmp_path, AMPLIFIERS, {k: v[..., :500] for k, v in files.items()}))
    raw = cfckit.read(intan(tmp_path, AMPLIFIERS, {"amplifier": COUNTS[:2]}))
    assert (raw.info["sfreq"], raw.ch_names) == (1000, ["A-000", "A-002"])


def test_intans_counter_overflows_without_a_break(tmp_path):
    raw = cfckit.read(intan(tmp_path, AMPLIFIERS, {"amplifier": COUNTS[:2]}, first=2**31 - 1000))
    assert marks(raw) == []


def test_each_digital_line_of_intan_is_selected_alone(tmp_path):
    lines = [("DIN-00", 0, 4, 1), ("DIN-15", 15, 4, 1), ("DOUT-00", 0, 5, 1)]
    inputs, outputs = np.zeros((2, 2048), int)
    inputs[100:110], inputs[500:510], outputs[900:910] = 1, 2**15, 1
    files = {"amplifier": COUNTS[:2], "digitalin": inputs, "digitalout": outputs}
    raw = cfckit.read(intan(tmp_path, AMPLIFIERS + lines, files))
    for name, onset in (("DIN-00", 0.1), ("DIN-15", 0.5), ("DOUT-00", 0.9)):
        rest = cfckit.preprocess.select_events(raw, events=name, span=(0, 0.1)).annotations
        assert_allclose(rest.onset, [0, onset + 0.1])
