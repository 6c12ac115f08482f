"""Importing and exporting SEG-Y and SU files."""

import logging
import os

import h5py
import numpy as np
import pytest
import segyio
from scipy.special import hankel1
from segy_files import (
    EXPECTED,
    FREQUENCIES,
    OMEGAS,
    SECOND,
    TEXT,
    amend,
    from_ibm,
    gather,
    pulse,
    read,
    spectrum,
    write,
)
from support import SMALL, changed, refusal, relative_error, run, write_config

import hpcfwi
from hpcfwi.io.segy import TraceFile
from hpcfwi.io.segy_writer import write_section


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("name", "ibm"), [("a.sgy", False), ("a.SEGY", True), ("a.su", False)])
def test_every_encoding_gives_the_exact_spectra(tmp_path, order, name, ibm):
    data = read(write(tmp_path / name, gather(), order, ibm))
    np.testing.assert_allclose(data["uz"][:, 0], EXPECTED, rtol=1e-5)
    np.testing.assert_array_equal(data.survey.receivers, [[200, 0], [300, 0], [400, 0]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("ibm", "stated"), [(True, 5), (False, 1), (False, 99)])
def test_a_wrong_sample_format_is_noticed_and_overridden(tmp_path, caplog, order, ibm, stated):
    noise = np.random.default_rng(0).lognormal(0, 2, (12, 250)) * np.resize([1, -1], 250)
    traces = [(row, {"gx": k + 1}) for k, row in enumerate(noise)]
    path, truth = write(tmp_path / "a.sgy", traces, order, ibm, stated), "ibm" if ibm else "ieee"
    if stated == 99:
        assert "--sample-format" in refusal(read, path)
    else:
        TraceFile(path)
        assert f"--sample-format {truth}" in caplog.text
    caplog.clear()
    right = read(write(tmp_path / "b.sgy", traces, order, ibm))
    assert not caplog.text
    np.testing.assert_allclose(read(path, sample_format=truth).values, right.values)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("fields", "before", "after"),
    [
        ({3505: ("h", 0x2020), 3269: ("i", 7)}, b"", b""),  # unassigned in revision 0
        ({3221: ("H", 0)}, b"", b""),  # only the traces state their length
        ({3501: ("H", 256), 3505: ("h", 1), 3269: ("i", 7)}, TEXT, b""),
        (SECOND | {3221: ("H", 9), 3269: ("i", 250), 3217: ("H", 9), 3273: ("d", 4e3)}, b"", b""),
        (SECOND | {3505: ("h", -1)}, TEXT + "((SEG: EndText))".ljust(3200).encode("cp500"), b""),
        (SECOND | {3505: ("h", -1), 3521: ("Q", 6800), 3529: ("i", 1)}, TEXT, TEXT),
    ],
    ids=["blanks", "no count", "revision 1", "long fields", "end of text", "stanzas"],
)
def test_every_revision_gives_the_exact_spectra(tmp_path, order, fields, before, after):
    path = amend(write(tmp_path / "a.sgy", gather(), order), order, fields, before, after)
    np.testing.assert_allclose(read(path)["uz"][:, 0], EXPECTED, rtol=1e-5)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (SECOND | {3507: ("I", 1)}, "extended trace headers"),
        (SECOND | {3502: ("B", 1), 3507: ("H", 1)}, "extended trace headers"),
        (SECOND | {3505: ("h", -1)}, "how many extended text headers"),
        (SECOND | {3269: ("i", 10**9)}, "the most is 250,000"),
    ],
)
def test_a_layout_that_cannot_be_read_is_named(tmp_path, fields, words):
    path = amend(write(tmp_path / "a.sgy", gather()), ">", fields, before=bytes(720))
    assert words in refusal(read, path)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_counts_and_intervals_use_all_sixteen_bits(tmp_path, name, order):
    traces = [(np.arange(40_000.0), {"interval": 50_000})] * 2
    file = TraceFile(write(tmp_path / name, traces, order))
    np.testing.assert_array_equal(file.traces()[1], traces[1][0])
    assert 0.05 in file.headers().time_steps


def test_traces_of_unequal_length_are_refused_though_they_add_up(tmp_path):
    first, longer = (write(tmp_path / "a.su", [(np.ones(n), {})]).read_bytes() for n in (100, 260))
    (tmp_path / "a.su").write_bytes(2 * first + longer)
    assert "trace 3 has 260" in refusal(read, tmp_path / "a.su")


def test_what_is_no_scalar_does_not_scale_the_delay(tmp_path):
    path = write(tmp_path / "a.sgy", gather(delay=100, time_scalar=0x2020))
    assert set(TraceFile(path).headers().delays) == {0.1}


def test_too_many_traces_are_refused_from_the_size_of_the_file(tmp_path):
    path = write(tmp_path / "a.sgy", [(np.ones(1), {})])
    os.truncate(path, 3600 + 244 * 50_000_001)  # a hole, which takes no room
    assert "50,000,001 traces" in refusal(read, path)


def test_a_title_of_any_letters_leaves_the_text_header_in_its_lines(tmp_path):
    write_section(path := tmp_path / "a.sgy", np.ones((2, 2)), *[np.arange(2.0)] * 2, "Tr\xf8ll")
    assert path.read_bytes()[3040:3054].decode("cp500") == "C39 SEG Y REV1"


def test_scalars_feet_delay_and_datum_are_honoured(tmp_path):
    header = {"sx": 1000, "gx": 20000, "scalar": -10, "delay": 1000, "time_scalar": -10}
    header |= {"elevation_scalar": 10, "receiver_elevation": 30, "source_elevation": 25}
    path = write(tmp_path / "a.sgy", [(pulse(0.3), header | {"source_depth": 4})], feet=True)
    data = read(path, datum=100.0, damping=2.0)
    np.testing.assert_allclose(data.survey.sources, [[30.48, 100 - 210 * 0.3048]])
    np.testing.assert_allclose(data.survey.receivers, [[609.6, 100 - 300 * 0.3048]])
    np.testing.assert_allclose(data["uz"].ravel(), spectrum(0.4, OMEGAS + 2j), rtol=1e-5)
    assert read(path, length_unit="m").survey.receivers.tolist() == [[2000, -300]]


def test_map_coordinates_are_projected_onto_their_line(tmp_path):
    def on_map(x, prefix):
        return {f"{prefix}x": 620_000 + 3 * x // 5, f"{prefix}y": 6_074_000 - 4 * x // 5}

    traces = [(pulse(0.3), on_map(50, "s") | on_map(x, "g")) for x in (0, 100, 250)]
    data = read(path := write(tmp_path / "a.sgy", traces), out=tmp_path)
    np.testing.assert_allclose(data.survey.receivers[:, 0], [0, 100, 250])
    assert data.survey.sources.tolist() == [[50, 0]]
    with h5py.File(tmp_path / "data.h5") as file:
        np.testing.assert_allclose(file["line/direction"], [0.6, -0.8])
    backwards = read(path, line=[620_600, 6_073_200, 620_000, 6_074_000])
    np.testing.assert_allclose(backwards.survey.receivers[:, 0], [750, 900, 1000])


def test_shots_in_many_files_keep_their_own_receivers(tmp_path):
    spreads = {100: (200, 300, 400), 200: (300, 400, 500)}
    files = [
        write(tmp_path / f"{name}{sx}.su", gather(record, sx, receivers))
        for name, record in (("x", 1), ("z", 7))
        for sx, receivers in spreads.items()
    ]
    data = read(files, component=["vx", "vz"], flip=["vz"], max_offset=250.0)
    assert data.recorded.tolist() == [[[True, True, False], [False, True, True]]] * 2
    np.testing.assert_allclose(data["vx"][:, 1, 1:], EXPECTED[:, :2], rtol=1e-5)
    np.testing.assert_array_equal(data["vz"], -data["vx"])


def test_sensor_codes_sort_one_file_and_a_repeated_shot_stays_apart(tmp_path):
    traces = [(k * values, header) for k in (11, 12, 14) for values, header in gather(code=k)]
    path = write(tmp_path / "a.sgy", traces + gather(record=2, code=12))
    data = read(path, component=["vz", "p"])
    np.testing.assert_allclose(data["p"][:, 0], 11 * EXPECTED, rtol=1e-5)
    np.testing.assert_allclose(data["vz"].swapaxes(0, 1), [12 * EXPECTED, EXPECTED], rtol=1e-5)


def test_dead_and_non_finite_traces_are_masked_and_counted(tmp_path, caplog):
    traces = gather(receivers=range(200, 700, 100))
    traces[0][0][:], traces[1][0][7], traces[2][1]["code"] = 0, np.nan, 2
    data = read(write(tmp_path / "a.sgy", traces), out=tmp_path)
    assert data.survey.receivers[data.recorded[0, 0], 0].tolist() == [500, 600]
    assert "2 dead and 1 non-finite" in caplog.text
    np.testing.assert_array_equal(hpcfwi.read_data(tmp_path / "data.h5").recorded, data.recorded)


def test_a_window_that_moves_with_offset_keeps_one_arrival(tmp_path):
    traces = [(values + pulse(0.8), header) for values, header in gather()]
    data = read(write(tmp_path / "a.sgy", traces), window=[0.05, 0.4], window_speed=2000)
    np.testing.assert_allclose(data["uz"][:, 0], EXPECTED, rtol=1e-4)


def test_a_point_source_becomes_a_line_source(tmp_path):
    distance, speed = 1500, 2000.0
    traces = [(pulse(distance / speed) / (4 * np.pi * distance), {"gx": distance})]
    data = read(write(tmp_path / "a.sgy", traces), line_source=speed)
    line = 0.25j * hankel1(0, OMEGAS * distance / speed)
    np.testing.assert_allclose(data["uz"].ravel(), line * spectrum(0), rtol=0.01)


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
@pytest.mark.parametrize("order", "<>")
def test_a_truncated_file_is_named(tmp_path, name, order):
    path = write(tmp_path / name, gather(), order)
    path.write_bytes(path.read_bytes()[:-100])
    assert f"{path} is truncated: after 2 whole traces" in refusal(read, path, out=tmp_path)
    assert not (tmp_path / "data.h5").exists()


@pytest.mark.parametrize(
    ("traces", "options", "words"),
    [
        (gather(sx=0, receivers=[0, 0]), {}, "Give --geometry"),
        (gather(receivers=[5, 6, 5]), {}, "trace 1 of"),
        (gather(coordinate_units=3), {}, "angles"),
        (gather(interval=2000), {}, "0.002 s and 0.004 s. Give --time-step"),
        (gather(), {"frequencies": [130]}, "less than 125 Hz"),
        (gather(), {"component": "z"}, "Did you mean"),
        (gather(), {"component": ["ux", "uz"]}, "same number of files"),
        (gather(), {"min_offset": 500}, "from 100 to 300 m"),
        (gather(), {"window": [100, 900]}, "in the window"),
        (gather(), {"window": [0, 900]}, "Give it in s, not ms"),
        (gather(sx=620_000, receivers=[0]), {}, "no receiver positions"),
        (gather(sx=0, receivers=[620_000, 620_010]), {}, "no source positions"),
        (gather(receivers=[0, 0]), {}, "no receiver positions"),
        ([(np.ones(1), {"gx": 5})], {}, "one sample each"),
        (gather(), {"interleaved": ["uz", "ux"]}, "3 traces do not divide"),
        (gather(), {"interleaved": ["ux", "uy"]}, "must name each of uz"),
        (gather(code=20), {}, "auxiliary"),
        (gather(), {"line_source": 1.5}, "line_source must"),
    ],
)
def test_bad_input_is_named(tmp_path, traces, options, words):
    assert words in refusal(read, write(tmp_path / "a.sgy", traces), **options)


@pytest.mark.system
def test_the_command_takes_a_geometry_table(tmp_path):
    path = write(tmp_path / "a.sgy", [(values, {}) for values, _ in gather()])
    rows = [f"{k};10,5;2;{20 * k};0" for k in (1, 2, 3)]
    heading = "Trace;Source X (m);Source Z (m);Receiver X (m);Receiver Z (m)"
    (tmp_path / "g.csv").write_text("\n".join([heading, *rows]))
    options = "--component", "uz", "--frequencies", *FREQUENCIES, "--geometry", tmp_path / "g.csv"
    assert run("import", path, *options, "--out", tmp_path).returncode == 0
    data = hpcfwi.read_data(tmp_path / "data.h5")
    assert data.survey.sources.tolist() == [[10.5, 2]]
    np.testing.assert_allclose(data["uz"][:, 0], EXPECTED, rtol=1e-5)
    again = run("import", path, *options, "--out", tmp_path)
    assert (again.returncode, "--overwrite" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "order", "shape", "steps", "delay"),
    [
        ("Format1msb.sgy", ">", (414, 75), {0.004}, 0.004),
        ("Format1lsb.sgy", "<", (414, 75), {0.004}, 0.004),
        ("Format5msb.sgy", ">", (414, 75), {0.004}, 0.004),
        ("delay-scalar.sgy", ">", (1, 251), {0.004}, 1.0),
        ("shot-gather.sgy", ">", (61, 25), {0.001}, 0),
        ("small.su", ">", (25, 50), set(), 0),
        ("small-lsb.su", "<", (25, 50), set(), 0),
        ("shot1.su", "<", (24, 20000), {50e-6}, 0),
    ],
)
def test_public_files_have_their_samples_and_headers(
    public_data, caplog, name, order, shape, steps, delay
):
    file = TraceFile(path := public_data / "segy" / name)
    words = np.fromfile(path, order + "u4", offset=3600 * name.endswith("sgy"))
    words = words.reshape(shape[0], -1)[:, 60:].astype("u4")
    ieee = name.endswith("su") or "5" in name
    np.testing.assert_allclose(file.traces(), words.view("f4") if ieee else from_ibm(words), 1e-6)
    headers = file.headers()
    assert (words.shape, headers.time_steps, set(headers.delays)) == (shape, steps, {delay})
    # Those are a piece of a stacked volume, and say so.
    assert ["stacked" in text for text in caplog.messages] == ([True] if "Format" in name else [])
    if name.startswith("Format"):
        assert headers.sources[1].tolist() == [620222.2, 6074233.6, 0]
    if name == "shot-gather.sgy":
        assert set(headers.records) == {2, 3, 5, 8}


def test_a_public_shot_record_has_its_geometry(public_data):
    survey = read(public_data / "segy/shot1.su").survey
    assert survey.sources.tolist() == [[6, 0.2]]
    assert survey.receivers[:, 0].tolist() == list(range(7, 54, 2))


@pytest.mark.thorough
def test_data_that_pass_through_segy_are_inverted_with_an_unknown_wavelet(tmp_path, caplog):
    record = {"record_length": 0.3, "time_step": 0.002, "highest_frequency": 70.0}
    known = changed(SMALL, sources={"wavelet": {"ricker": 20.0}}, modelling=record)
    modelled = hpcfwi.model(known, tmp_path)
    files = hpcfwi.export(tmp_path)
    with segyio.open(files[1], ignore_geometry=True) as file:
        assert relative_error(file.trace.raw[12:24], modelled.seismograms("uz", 1)) < 1e-6
    options = {"component": ["ux", "uz"], "frequencies": [25, 40], "damping": 5.0}
    with caplog.at_level(logging.WARNING):
        caplog.clear()
        imported = read(files, out=tmp_path / "imported", **options)
    assert not caplog.text
    np.testing.assert_allclose(imported.survey.sources, modelled.survey.sources)
    inversion = {"data": tmp_path / "imported/data.h5", "estimate_source": "shared"}
    config = changed(SMALL, inversion=inversion, receivers=None, sources={"positions": None})
    result = hpcfwi.invert(config, tmp_path / "found")
    wavelet = modelled.wavelet.spectrum(2 * np.pi * np.array([25, 40]) + 5j)
    np.testing.assert_allclose(result.fit["strengths"][:, 0], wavelet, rtol=0.02)
    direct = hpcfwi.invert(changed(SMALL, inversion={"data": tmp_path / "data.h5"}))
    for found in (result, direct):
        assert found.history["error"]["porosity"][-1] < 0.9

    hpcfwi.export(tmp_path / "found")
    restart = changed(SMALL, model={"clay": "found/clay.sgy"})
    paths = hpcfwi.export(write_config(tmp_path / "again.toml", restart), tmp_path / "again")
    np.testing.assert_allclose(TraceFile(paths[1]).traces().T, result.model["clay"], rtol=1e-6)
    assert "--overwrite" in refusal(hpcfwi.export, tmp_path / "found")
