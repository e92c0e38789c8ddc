"""Small files in the formats of laboratories, with the samples that a test plants in them.

`counts` are whole numbers of shape (n_channels, n_times). `runs` are (first sample on the clock,
number of samples) for each stretch between pauses.
"""

import datetime
import json
import struct

import numpy as np


def _blocks(counts, runs, lengths):
    """The clock and the samples of each block. Their lengths take turns."""
    done = 0
    for start, size in runs or [(0, counts.shape[-1])]:
        at = turn = 0
        while at < size:
            length = min(lengths[turn % len(lengths)], size - at)
            yield start + at, counts[..., done + at : done + at + length]
            at, turn = at + length, turn + 1
        done += size


def _clock(counts, runs):
    return np.concatenate([t + np.arange(n) for t, n in runs or [(0, counts.shape[1])]])


def _frames(counts, dtype="<i2"):
    return counts.T.astype(dtype).tobytes()


def ncs(path, row, rate, *, runs=None, name=None, electrode=0, facts="", start=10):
    """0.5 µV a count, inverted. The clock starts at `start` seconds."""
    header = (
        "######## Neuralynx Data File Header\n-FileType NCS\n-FileVersion 3.4\n-RecordSize 1044\n"
        "-TimeCreated 2020/01/01 10:00:00\n-TimeClosed 2020/01/01 10:01:00\n"
        '-ApplicationName Cheetah "6.3.2 "\n-HardwareSubSystemType DigitalLynxSX\n'
        f"-SamplingFrequency {rate}\n-ADBitVolts 0.0000005\n-AcqEntName {name or path.stem}\n"
        f"-NumADChannels 1\n-ADChannel {electrode}\n-InputRange 16384\n-InputInverted True\n"
    ) + facts
    records = [
        struct.pack("<QIII", round(1e6 * (start + at / rate)), electrode, rate, len(part))
        + _frames(part).ljust(1024, b"\7")
        for at, part in _blocks(row, runs, [512])
    ]
    path.write_bytes(header.encode().ljust(16384, b"\0") + b"".join(records))


def neuralynx(folder, counts, rate, *, runs=None, events=()):
    folder.mkdir(exist_ok=True)
    for number, row in enumerate(counts):
        ncs(folder / f"CSC{number + 1}.ncs", row, rate, runs=runs, electrode=number)
    records = [
        struct.pack("<6xQ42x128s", round(1e7 + 1e6 * time), text.encode()) for time, text in events
    ]
    header = b"######## Neuralynx Data File Header\n".ljust(16384, b"\0")
    (folder / "Events.nev").write_bytes(header + b"".join(records))
    return folder


def nsx(
    path, counts, rate, *, runs=None, names=None, first_electrode=1, stamp_each=False, bands=None
):
    """0.25 µV a count, or 0.25 mV for the inputs called ainp. `bands` are filters by name."""
    names, period = names or [f"elec{n}" for n in range(len(counts))], 30000 // rate
    kind, version, ticks = (b"BRSMPGRP", 3, 10**9) if stamp_each else (b"NEURALCD", 2, 30000)
    data = struct.pack("<8sBBI272x", kind, version, 3 * (version == 2), 314 + 66 * len(names))
    data += struct.pack("<II8HI", period, ticks, 2020, 1, 3, 1, 0, 0, 0, 0, len(names))
    for number, name in enumerate(names, first_electrode):
        unit, scale = b"mV" if "ainp" in name else b"uV", (-32764, 32764, -8191, 8191)
        data += struct.pack("<2sH16s2x4h16s", b"CC", number, name.encode(), *scale, unit)
        data += struct.pack(
            "<I6xI6x", *(round(1000 * hz) for hz in (bands or {}).get(name, (0, 0)))
        )
    blocks = [
        struct.pack("<BQI" if stamp_each else "<BII", 1, at * ticks // rate, part.shape[1])
        + _frames(part)
        for at, part in _blocks(counts, runs, [1 if stamp_each else 10**9])
    ]
    path.write_bytes(data + b"".join(blocks))
    return path


def blackrock(folder, counts, rate, *, runs=None, events=(), **options):
    folder.mkdir(exist_ok=True)
    data = struct.pack("<8sBB2xIII308xI", b"NEURALEV", 2, 3, 336, 104, 30000, 0)
    data += struct.pack("<IH98x", 5, 1)  # a spike
    for time, text in events:
        data += struct.pack("<IH6x92s", round(30000 * time), 0xFFFF, text.encode())
    (folder / "rat.nev").write_bytes(data)
    return nsx(folder / "rat.ns2", counts, rate, runs=runs, **options)


def open_ephys_recording(folder, streams, *, runs=None, events=()):
    """`streams` has the counts, the rate and the channels' names of each. 0.195 µV a count."""
    structure = {"continuous": [], "events": [], "spikes": []}
    for stream, (counts, rate, names) in streams.items():
        inner = folder / "continuous" / stream
        inner.mkdir(parents=True)
        (inner / "continuous.dat").write_bytes(_frames(counts))
        np.save(inner / "sample_numbers.npy", 5000 + _clock(counts, runs))
        channels = [{"channel_name": name, "bit_volts": 0.195, "units": ""} for name in names]
        facts = {"folder_name": f"{stream}/", "sample_rate": rate, "channels": channels}
        structure["continuous"].append(facts)
    if events:
        inner = folder / "events" / "MessageCenter"
        inner.mkdir(parents=True)
        np.save(inner / "sample_numbers.npy", [5000 + round(time * rate) for time, _ in events])
        np.save(inner / "text.npy", [text.encode() for _, text in events])
        structure["events"].append({"folder_name": "MessageCenter/", "sample_rate": rate})
    (folder / "structure.oebin").write_text(json.dumps(structure), "utf-8")


def open_ephys(folder, counts, rate, **options):
    streams = {"Board-100.Rhythm": (counts, rate, [f"CH{n + 1}" for n in range(len(counts))])}
    open_ephys_recording(folder / "Record Node 101/experiment1/recording1", streams, **options)
    return folder


def open_ephys_legacy(folder, counts, rate, *, runs=None, events=()):
    """0.195 µV a count."""
    folder.mkdir(exist_ok=True)
    for number, row in enumerate(counts, 1):
        facts = {"version": 0.4, "date_created": "'1-Jan-2020 100000'", "channel": f"'CH{number}'"}
        facts |= {"sampleRate": rate, "bitVolts": 0.195}
        header = "".join(f"header.{key} = {value};\n" for key, value in facts.items())
        records = [
            struct.pack("<qHH", at, 1024, 0) + _frames(part, ">i2") + bytes([*range(9), 255])
            for at, part in _blocks(row, runs, [1024])
        ]
        data = header.encode().ljust(1024) + b"".join(records)
        (folder / f"100_CH{number}.continuous").write_bytes(data)
    lines = [f"{round(time * rate)} {text}\n" for time, text in [(0, "Software time: 1"), *events]]
    (folder / "messages.events").write_text("".join(lines), "utf-8")
    return folder


def _intan_header(count, rate, is_rhs):
    """With one auxiliary input (not in .rhs files), an analogue input and the digital line 2."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    if is_rhs:
        data = struct.pack("<Ihhf", 0xD69127AC, 3, 0, rate) + bytes(60) + 3 * text("") + bytes(4)
    else:
        data = struct.pack("<Ihhf", 0xC6912702, 3, 0, rate) + bytes(36) + 3 * text("") + bytes(4)
    channels = [(f"A-{n:03d}", n, 0) for n in range(count)] + [("A-AUX1", 0, 1)] * (not is_rhs)
    channels += [("ANALOG-IN-1", 0, 3), ("DIGITAL-IN-02", 2, 4 + is_rhs)]
    data += text("") + struct.pack("<h", 1) + text("Port A") + text("A")
    data += struct.pack("<3h", 1, len(channels), count)
    for name, order, kind in channels:
        data += 2 * text(name) + struct.pack("<4h", order, order, kind, 1) + bytes(20 + 2 * is_rhs)
    return data


def _digital_word(size):
    """Line 2 is high in samples 100 to 199, and line 0, which is not saved, always."""
    return 1 + 4 * (np.arange(size) // 100 == 1)[None]


def intan(folder, counts, rate, *, runs=None, suffix=".rhd"):
    """0.195 µV a count. The auxiliary input rests at 1000 counts."""
    folder.mkdir(exist_ok=True)
    is_rhs, size = suffix == ".rhs", counts.shape[1]
    others = np.zeros((len(counts), size)) if is_rhs else np.full((1, size // 4), 1000)
    signals = [counts + 32768, others, np.zeros((1, size)), _digital_word(size)]
    blocks = [_clock(counts, runs).astype("<i4").reshape(-1, 128).view("u1")]
    for signal in signals:
        blocks += [row.astype("<u2").reshape(size // 128, -1).view("u1") for row in signal]
    path = folder / f"rat{suffix}"
    path.write_bytes(_intan_header(len(counts), rate, is_rhs) + np.hstack(blocks).tobytes())
    return path


def intan_folder(folder, counts, rate, *, runs=None, per_channel=False):
    folder.mkdir(exist_ok=True)
    (folder / "info.rhd").write_bytes(_intan_header(len(counts), rate, False))
    (folder / "time.dat").write_bytes(_frames(_clock(counts, runs), "<i4"))
    size = counts.shape[1]
    auxiliary, analogue, word = np.full(size, 1000), np.zeros(size), _digital_word(size)
    files = {"amplifier": counts, "auxiliary": auxiliary, "analogin": analogue, "digitalin": word}
    if per_channel:
        files = {f"amp-A-{n:03d}": row for n, row in enumerate(counts)} | {"aux-A-AUX1": auxiliary}
        files |= {"board-ANALOG-IN-1": analogue, "board-DIGITAL-IN-02": word >> 2}
    for name, values in files.items():
        (folder / f"{name}.dat").write_bytes(_frames(values))
    return folder


def spike2(folder, counts, rate, *, runs=None, events=(), names=None):
    """0.5 µV a count, on a clock of 1 µs. The events are text marks."""
    folder.mkdir(exist_ok=True)
    step, channels = 10**6 // rate, []
    for name, row in zip(names or [f"LFP{n}" for n in range(len(counts))], counts, strict=True):
        blocks = [
            (at * step, (at + len(part) - 1) * step, len(part), _frames(part))
            for at, part in _blocks(row, runs, [500])
        ]
        channels.append((name, 1, 0, blocks))
    marks = [(round(time * 1e6), text.encode()) for time, text in events]
    channels.append(("Notes", 8, 16, [(t, t, 1, struct.pack("<i4x16s", t, s)) for t, s in marks]))
    head = struct.pack("<h18xhh6xh12xd", 6, 1, 1, len(channels), 1e-6).ljust(512, b"\0")
    body, base = bytearray(), 512 + 140 * len(channels)
    for name, kind, extra, blocks in channels:
        first = last = base + len(body) if blocks else -1
        for number, (start, end, size, data) in enumerate(blocks, 1):
            last = base + len(body)
            following = last + 20 + len(data) if number < len(blocks) else -1
            body += struct.pack("<iiiihh", -1, following, start, end, 0, size) + data
        head += struct.pack("<6xiihh84xi2x", first, last, len(blocks), extra, step)
        head += struct.pack("<10p4xBxff6p2x", name.encode(), kind, 3276.8, 0, b"uV")
    (folder / "rat.smr").write_bytes(head + body)
    return folder / "rat.smr"


def plx(path, channels, *, runs=None, events=(), lengths=(200, 130, 70)):
    """`channels` has the counts and the rate of each. 5000 / 32768 µV a count."""
    claimed = [len(row) for row, _ in channels.values()]
    head = struct.pack("<4si128x4i8x", b"PLEX", 106, 40000, 0, len(events), len(channels))
    head += struct.pack("<6i16x2xBBHH48x", 2020, 1, 1, 0, 0, 0, 16, 16, 3000, 5000) + bytes(6400)
    head += np.array(claimed, "<i4").tobytes().ljust(848, b"\0")
    blocks = []
    for number, (time, text) in enumerate(events, 1):
        head += struct.pack("<32si260x", text.encode(), number)
        blocks.append((round(time * 40000), 4, number, b""))
    for number, (name, (row, rate)) in enumerate(channels.items()):
        head += struct.pack("<32s5i244x", name.encode(), number, rate, 1, 1, 1000)
        own = _blocks(row, runs, lengths)
        blocks += [(at * 40000 // rate, 5, number, _frames(part)) for at, part in own]
    body = [
        struct.pack("<HHIHHHH", kind, 0, tick, number, 0, bool(data), len(data) // 2) + data
        for tick, kind, number, data in sorted(blocks)
    ]
    path.write_bytes(head + b"".join(body))
    return path


def plexon(folder, counts, rate, **options):
    folder.mkdir(exist_ok=True)
    channels = {f"FP{n + 1:02d}": (row, rate) for n, row in enumerate(counts)}
    return plx(folder / "rat.plx", channels, **options)


def neuroscope(folder, counts, rate, *, events=(), suffix=".lfp", skipped=(), wideband=20000):
    """20 V / 2**16 / 1000 a count."""
    folder.mkdir(exist_ok=True)
    group = "".join(
        f'<channel skip="{int(n in skipped)}">{n}</channel>' for n in range(len(counts))
    )
    (folder / "rat.xml").write_text(
        f"<parameters><acquisitionSystem><nBits>16</nBits><nChannels>{len(counts)}</nChannels>"
        f"<samplingRate>{wideband}</samplingRate><voltageRange>20</voltageRange>"
        "<amplification>1000</amplification></acquisitionSystem><fieldPotentials>"
        f"<lfpSamplingRate>{rate}</lfpSamplingRate></fieldPotentials><anatomicalDescription>"
        f"<channelGroups><group>{group}</group></channelGroups></anatomicalDescription></parameters>",
        "utf-8",
    )
    lines = [f"{1000 * time}\t{text}\n" for time, text in events]
    (folder / "rat.stm.evt").write_text("".join(lines), "utf-8")
    (folder / f"rat{suffix}").write_bytes(_frames(counts))
    return folder / f"rat{suffix}"


def nwb(folder, counts, rate, *, runs=None, events=(), invalid=(), others=(), **scaling):
    """0.5 µV a count, as LFP. `others` name series in acquisition, which hold twice the counts."""
    import pynwb
    from pynwb.ecephys import LFP, ElectricalSeries

    folder.mkdir(exist_ok=True)
    file = pynwb.NWBFile("A test", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("shank", "", "CA1", file.create_device("probe"))
    for _ in counts:
        file.add_electrode(group=group, location="CA1")
    timing = {"timestamps": 7 + _clock(counts, runs) / rate}
    timing = timing if runs else {"rate": float(rate), "starting_time": 7.0}

    def series(name, values):
        region = file.create_electrode_table_region(list(range(len(counts))), "all")
        return ElectricalSeries(
            name=name,
            data=values.T.astype("i2"),
            electrodes=region,
            conversion=5e-7,
            **timing,
            **scaling,
        )

    holder = file.create_processing_module("ecephys", "").add(LFP())
    holder.add_electrical_series(series("filtered", counts))
    for name in others:
        file.add_acquisition(series(name, 2 * counts))
    for time, text in events:
        file.add_epoch(7.0 + time, 7.01 + time, [text])
    for start, stop in invalid:
        file.add_invalid_time_interval(7.0 + start, 7.0 + stop)
    with pynwb.NWBHDF5IO(folder / "rat.nwb", "w") as io:
        io.write(file, cache_spec=False)
    return folder / "rat.nwb"


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def _xdf_header(number, name, kind, count, rate, code, channels=""):
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>{rate}</nominal_srate><channel_format>{code}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    return xdf_chunk(2, struct.pack("<I", number) + xml.encode())


def xdf(folder, counts, rate, *, runs=None, events=(), streams=(("amp", "EEG"),), lateness=0):
    """1 µV a count. Each further stream holds the counts times its number."""
    folder.mkdir(exist_ok=True)
    data = b"XDF:" + xdf_chunk(1, b"<info><version>1.0</version></info>")
    channels = "".join(
        f"<channel><label>E{n}</label><unit>microvolts</unit></channel>" for n in range(len(counts))
    )
    times = 900 + _clock(counts, runs) / rate + lateness
    data += _xdf_header(99, "cues", "Markers", 1, 0, "string")
    for time, text in events:
        sample = struct.pack("<IBBBdBB", 99, 1, 1, 8, 900 + time, 1, len(text)) + text.encode()
        data += xdf_chunk(3, sample)
    for number, (name, kind) in enumerate(streams, 1):
        data += _xdf_header(number, name, kind, len(counts), rate, "float32", channels)
        samples = [
            struct.pack("<Bd", 8, time) + _frames(number * values, "<f4")
            for time, values in zip(times, counts.T, strict=True)
        ]
        for at in range(0, len(samples), 500):
            part = samples[at : at + 500]
            data += xdf_chunk(3, struct.pack("<IBI", number, 4, len(part)) + b"".join(part))
        data += xdf_chunk(6, struct.pack("<I", number) + b"<info><x>1</x></info>")
    (folder / "rat.xdf").write_bytes(data)
    return folder / "rat.xdf"
