"""SEG-2 and text, as recorders write them, and the options that select and shift their traces."""

import h5py
import numpy as np
import pytest
import segy_files
from hypothesis import given, settings
from hypothesis import strategies as st
from seg2_files import LAYOUTS, SPREAD, STEP, TIMES, read, record, seismograms, write, write_line
from support import refusal, relative_error

import hpcfwi
from hpcfwi import cli
from hpcfwi.io.seg2 import Seg2File

FIXED, ROLLING = LAYOUTS["fixed"][:5], LAYOUTS["rolling"][:3]
UNPLACED = {"SOURCE_LOCATION": None, "RECEIVER_LOCATION": None}


def table(path, header, rows):
    np.savetxt(path, rows, "%.10g", ",", header=header, comments="")
    return path


def test_packed_words_have_the_values_of_the_standard(tmp_path):
    path = write(tmp_path / "a.seg2", [np.zeros(4)], [{}], code=3)
    # Exponents 0, 1, 4 and 15 from the lowest bits up; mantissas 1, -1, 32767 and -2.
    path.write_bytes(path.read_bytes()[:-10] + bytes.fromhex("10f4 0100 feff ff7f fdff"))
    assert Seg2File(path).traces().tolist() == [[1, -2, 32767 * 16, -65536]]


FORMS = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["seg2", "seg2", "su", "text"]),
        "order": st.sampled_from("<>"),
        "code": st.integers(1, 5),
        "unit": st.sampled_from([("METERS", 1), ("FEET", 0.3048), ("CENTIMETERS", 0.01)]),
        "place": st.sampled_from(["{:.4f}", "{:.6E} 0 0", "{:.4f},0,0", "comma"]),
        "ending": st.sampled_from([b"\0", b"\r\n"]),
        "stack": st.integers(1, 5),
        "early": st.sampled_from([0, 8, 20]),
        "backwards": st.booleans(),
        "uphole": st.booleans(),
        "delimiter": st.sampled_from(["\t", ";", ",", "  "]),
    }
)


def written(path, source, spread, form):
    times = STEP * np.arange(-form["early"], 120)
    if form["kind"] == "text":
        title = f"Receiver spacing: 200 cm | Source offset (m) = {-source}\n"
        title += form["delimiter"].join(["time(ms)", *(f"ch{k}" for k in range(len(spread)))])
        rows = np.column_stack([1000 * times, record(source, spread, times).T])
        np.savetxt(path, rows, "%.7g", form["delimiter"], header=title, comments="")
        return path
    spread = spread[:: -1 if form["backwards"] else 1]
    traces = record(source, spread, times)
    if form["kind"] == "su":
        fields = {"sx": int(source), "interval": 1000, "delay": -form["early"]}
        each = [(trace, fields | {"gx": int(x)}) for trace, x in zip(traces, spread, strict=True)]
        return segy_files.write(path.with_suffix(".su"), each, form["order"])
    (unit, size), count = form["unit"], 5e-4

    def place(x):
        if form["place"] == "comma":
            return f"{x / size:.4f}".replace(".", ",")
        return form["place"].format(x / size)

    keys = {"DESCALING_FACTOR": count, "STACK": form["stack"], "DELAY": times[0]}
    keys = [
        keys | {"SOURCE_LOCATION": place(source), "RECEIVER_LOCATION": place(x)} for x in spread
    ]
    traces = [*np.round(traces * form["stack"] / count)]
    if form["uphole"]:
        traces, keys = (
            [np.ones(8), *traces],
            [{"TRACE_TYPE": "UPHOLE", "SAMPLE_INTERVAL": 1}, *keys],
        )
    return write(path, traces, keys, {"UNITS": unit}, form["order"], form["code"], form["ending"])


@settings(max_examples=25)
@given(st.lists(FORMS, min_size=3, max_size=3))
def test_a_survey_in_any_mixture_of_forms_is_read_back_the_same(tmp_path_factory, forms):
    folder, sources, spread = tmp_path_factory.mktemp("forms"), [-2, -3, -5], SPREAD[:5]
    files = [
        written(folder / f"{-x}.dat", x, spread, f) for x, f in zip(sources, forms, strict=True)
    ]
    data = read(files, as_recorded=True)
    np.testing.assert_allclose(data.sources, np.c_[sources, [0] * 3], atol=1e-3)
    np.testing.assert_allclose(data.receivers, np.c_[spread, 0 * spread], atol=1e-3)
    assert data.times[0] == pytest.approx(-STEP * max(form["early"] for form in forms))
    expected = np.vstack([record(x, spread, data.times) for x in sources])
    np.testing.assert_allclose(seismograms(data), expected, atol=3e-4)


def test_the_plain_command_keeps_the_traces_of_a_rolling_spread(tmp_path):
    files = [*map(str, write_line(tmp_path, ROLLING))]
    options = "--component", "vz", "--source-kind", "force_z", "--out", str(tmp_path / "out")
    assert cli.main(["import", *files, *options]) == 0
    data, expected = hpcfwi.read_data(tmp_path / "out/data.h5"), [record(*s) for s in ROLLING]
    assert data.point_sources and data.receivers[:, 0].tolist() == [*range(0, 55, 2)]
    recorded = seismograms(data)[data.trace_recorded[0]]
    np.testing.assert_allclose(recorded, np.vstack(expected), atol=1e-6)
    with h5py.File(tmp_path / "out/data.h5") as file:
        np.testing.assert_allclose(file["seismograms/vz"][2, 4:], expected[2], atol=1e-6)
        assert file["mended/blows"][:].tolist() == [1, 1, 1]


def test_spectra_of_kept_traces_are_their_damped_fourier_sums(tmp_path):
    files = write_line(tmp_path, FIXED[:1], times := TIMES - 0.02)
    expected = record(*FIXED[0], times) @ np.exp((2j * np.pi * 31.5 - 3) * times) * STEP
    for data in (read(files).at([31.5], 3), read(files, frequencies=[31.5], damping=3)):
        assert relative_error(data.trace_values[0, 0], expected) < 1e-6


def test_records_of_two_sample_intervals_share_the_finer(tmp_path):
    (fine,) = write_line(tmp_path, FIXED[:1])
    (folder := tmp_path / "coarse").mkdir()
    (coarse,) = write_line(folder, FIXED[1:2], TIMES[::2], SAMPLE_INTERVAL=2 * STEP)
    assert relative_error(seismograms(read([fine, coarse]))[24:], record(*FIXED[1])) < 0.01


@pytest.mark.parametrize("instrument", ["SUMMIT X One", "Other"])
def test_a_positive_delay_that_is_the_time_before_the_trigger_is_told(tmp_path, instrument):
    files = write_line(tmp_path, FIXED, TIMES - 0.1, {"INSTRUMENT": instrument}, DELAY=0.1)
    assert read(files).times[0] == pytest.approx(-0.1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"SOURCE_LOCATION": None}, "no positions of the sources. Give --sources,"),
        (UNPLACED, "Give --sources and --receivers"),
        (dict.fromkeys(UNPLACED, 0), "hold no positions. Give --sources and --receivers"),
        ({"RECEIVER_LOCATION": 0}, "have the same positions. Give --sources and --receivers"),
        ({"SAMPLE_INTERVAL": None}, "states none. Give --time-step"),
        ({"SAMPLE_INTERVAL": 0.25}, "Is that in ms? Give --time-step"),
        ({"DELAY": -10}, "Is that in ms? Give --delay"),
    ],
)
def test_what_the_headers_lack_is_asked_for(tmp_path, keys, cause):
    message = refusal(read, write_line(tmp_path, FIXED[:1], **keys))
    assert "1.dat" in message and cause in message


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    (path,) = write_line(tmp_path, FIXED[:1])
    path.write_bytes(path.read_bytes()[:-100])
    assert refusal(read, path) == f"{path} is cut short, in trace 24 of 24."


def test_station_numbers_are_not_taken_for_metres(tmp_path):
    keys = dict.fromkeys(("SOURCE_LOCATION", "SOURCE_STATION_NUMBER"), lambda k, s, x: k + 1)
    keys |= dict.fromkeys(
        ("RECEIVER_LOCATION", "RECEIVER_STATION_NUMBER"), lambda k, s, x: x / 2 + 1
    )
    files = write_line(tmp_path, LAYOUTS["fixed"], **keys)
    assert "the headers hold station numbers, not metres" in refusal(read, files)


@pytest.mark.parametrize("key", ["STATION_NUMBER", "LOCATION"])
def test_a_rolling_spread_and_repeated_blows_find_their_rows_by_station(tmp_path, key):
    keys = {
        f"SOURCE_{key}": lambda k, s, x: 500 + s,
        f"RECEIVER_{key}": lambda k, s, x: 101 + x / 2,
    }
    files = write_line(tmp_path, [*ROLLING, ROLLING[0]], **UNPLACED | keys)
    x, shots = 2.0 * np.arange(40)[::-1], np.array([-3, 1, 5])
    data = read(
        files,
        sources=table(
            tmp_path / "s.csv", "station,x,elevation", np.c_[500 + shots, shots, shots / 10]
        ),
        receivers=table(tmp_path / "r.csv", "station,x,elevation", np.c_[101 + x / 2, x, x / 10]),
        datum=10,
    )
    np.testing.assert_allclose(data.sources, np.c_[shots, 10 - shots / 10])
    np.testing.assert_allclose(data.receivers, np.c_[x, 10 - x / 10][::-1][:28])
    expected = np.vstack([record(*shot) for shot in ROLLING])
    np.testing.assert_allclose(seismograms(data), expected, atol=1e-6)


def test_a_table_of_the_wrong_length_is_refused(tmp_path):
    files, sources = write_line(tmp_path, FIXED[:2]), table(tmp_path / "s.csv", "x", [1, 2, 3])
    assert "s.csv has 3 rows, but the records have 2 shots" in refusal(read, files, sources=sources)


def test_a_shells_order_of_files_is_pointed_out(tmp_path, caplog):
    first, second = write_line(tmp_path, FIXED[:2])
    read(
        [first.rename(tmp_path / "10.dat"), second], sources=table(tmp_path / "s.csv", "x", [-1, 7])
    )
    assert "10.dat comes before 2.dat" in caplog.text


def test_topography_gives_the_stations_their_depths(tmp_path):
    ground = table(tmp_path / "t.csv", "x (km),elevation (m)", [[-0.01, 99], [0.05, 105]])
    data = read(write_line(tmp_path, FIXED[:1]), topography=ground, datum=100)
    np.testing.assert_allclose(data.receivers[:, 1], -SPREAD / 10, atol=1e-9)


def test_shots_and_receivers_are_skipped_shifted_and_muted(tmp_path):
    files = write_line(tmp_path, FIXED[:3])
    options = {"skip_shots": [2], "skip_receivers": [1, 24], "shift": [[3, 0.01]]}
    data = read(files, **options, window=[-0.1, 0.2])
    assert data.recorded[0].sum(axis=1).tolist() == [22, 0, 22] and not data.recorded[0, 0, 0]
    traces, expected = data.seismograms("vz")[2, 1:23], record(*FIXED[2], data.times - 0.01)[1:23]
    np.testing.assert_allclose(traces[:, :180], expected[:, :180], atol=1e-6)
    assert abs(traces[:, 200:]).max() < 1e-9
    assert "no number 4, only 1 to 3" in refusal(read, files, skip_shots=[4])
    assert "not ms" in refusal(read, files, shift=[[1, 60]])


def test_the_clipped_traces_of_a_file_keep_their_seismograms_and_have_no_spectra(tmp_path):
    traces = record(-1, SPREAD)
    keys = [{"SOURCE_LOCATION": -1, "RECEIVER_LOCATION": x} for x in SPREAD]
    read(write(tmp_path / "a.sg2", traces.clip(-0.6, 0.6), keys), out=tmp_path)
    data, clipped = hpcfwi.read_data(tmp_path / "data.h5"), abs(traces).max(axis=1) > 0.6
    assert clipped.any() and data.clipped[0].tolist() == clipped.tolist()
    assert data.at([30], 0).recorded[0, 0].tolist() == (~clipped).tolist()


ROWS = "1.5 -2 0.25 4\n-3 5 1 0.5\n2 1 -4 3\n0.5 3 2 -1\n"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Measurement frequency (Hz): 500\n" + ROWS, 0),
        ("# sample interval = 2 ms\n4 4\n" + ROWS, 0),
        ("dt: 2000 us\n1 2 3 4\n" + ROWS, 0),
        ("dt = 2 ms\n" + "".join(f"{k + 1} {r}\n" for k, r in enumerate(ROWS.splitlines())), 0),
        (
            "dt = 2 ms\n" + "".join(f"{2 * k - 4} {r}\n" for k, r in enumerate(ROWS.splitlines())),
            -2,
        ),
        (
            "a b c d t[s]\n" + "".join(f"{r} {k / 500}\n" for k, r in enumerate(ROWS.splitlines())),
            0,
        ),
    ],
    ids=["rate", "sizes", "channels' numbers", "count", "times without a unit", "times last"],
)
def test_a_title_and_a_column_of_times_are_no_samples(tmp_path, text, first):
    (path := tmp_path / "a.txt").write_text("Geophone spacing = 1 m; source offset = 2 m\n" + text)
    data = read(path, as_recorded=True)
    np.testing.assert_allclose(data.times, 0.002 * (first + np.arange(4)), atol=1e-12)
    np.testing.assert_allclose(seismograms(data).T, np.loadtxt(ROWS.splitlines()), atol=1e-9)


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("dt = 2", "Give --time-step"),
        ("dt = 2 ms; receiver spacing: 2; source offset: 5", "Give --sources and --receivers"),
        ("dt = 2 ms; receiver spacing: 2 m; source offset: 5 m; reverse shot", "Give --sources,"),
    ],
)
def test_a_title_without_units_or_a_side_is_not_guessed_at(tmp_path, title, cause):
    (path := tmp_path / "a.txt").write_text(f"{title}\n{ROWS}")
    assert cause in refusal(read, path)
