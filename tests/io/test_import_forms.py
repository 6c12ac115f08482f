"""One survey, in the many forms in which recorders and other programs write it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from segy_files import EXPECTED, SECOND, TIMES, amend, gather, pulse, read, spectrum, write
from support import refusal

import hpcfwi
from hpcfwi.io.fields import read_segy

FIRST = {3501: ("B", 1)}


def packed(values, code, order):
    """Return the bytes of values of up to 1 in a format of the standard, and their weighting."""
    if code == 5:
        return values.astype(order + "f4").view(np.uint8), 0
    if code == 1:  # with one exponent throughout, so that most words are not normalised
        words = (values < 0) * 2**31 + 0x41000000 + np.round(abs(values) * 2**20)
        return words.astype(order + "u4").view(np.uint8), 0
    width = {2: 4, 3: 2, 7: 3}[code]
    counts = np.round(values * 2.0 ** (8 * width - 2)).astype(int).tolist()
    ends = {">": "big", "<": "little"}[order]
    raw = b"".join(count.to_bytes(width, ends, signed=True) for count in counts)
    return np.frombuffer(raw, np.uint8), 8 * width - 2


def write_packed(path, traces, code, order=">", binary=None):
    stored = []
    for values, header in traces:
        raw, weighting = packed(values, code, order)
        stored.append((raw, {"samples": len(values), "weighting": weighting} | header))
    fields = {3221: ("H", len(traces[0][0])), 3225: ("H", code)}
    return amend(write(path, stored, order), order, fields | (binary or {}))


def heights(form, source, receiver):
    """Return the fields for two depths in dm, and the options that they need."""
    return {
        "standard": ({"source_depth": source, "receiver_elevation": -receiver}, {}),
        "twice": (
            {"source_depth": source, "source_elevation": -source, "receiver_elevation": -receiver},
            {},
        ),
        "everywhere": (
            {"source_depth": source, "sy": source, "receiver_elevation": receiver, "gy": receiver},
            {},
        ),
        "depths": ({"source_depth": source, "receiver_elevation": receiver}, {"vertical": "depth"}),
        "y": ({"sy": 1000 - source, "gy": 1000 - receiver}, {"vertical": "y-up", "datum": 100.0}),
    }[form]


@given(
    order=st.sampled_from("<>"),
    code=st.sampled_from([1, 2, 3, 5, 7]),
    polarity=st.sampled_from([0, 1, 2]),
    sensors=st.sampled_from([(11, 12, 14), (11, 15, 17), (1, 1, 1)]),
    vertical=st.sampled_from(["standard", "twice", "everywhere", "depths", "y"]),
    wrong=st.sampled_from(
        [{}, {3221: ("H", 560)}, {3221: ("H", 77)}, {3505: ("h", 3)}, SECOND | {3269: ("I", 9999)}]
    ),
    auxiliaries=st.lists(st.sampled_from([4, 6, 18, 19, 20, 21]), max_size=3),
    transduced=st.booleans(),
)
def test_any_mixture_of_forms_is_the_same_survey(
    tmp_path_factory, order, code, polarity, sensors, vertical, wrong, auxiliaries, transduced
):
    # Pressure, the motion downwards, and that along the line.
    sizes, receivers, traces = np.array([0.5, 0.3, -0.2]), [100, 300, 400, 500], []
    by_polarity = {0: [1, 1, 1], 1: [-1, 1, 1], 2: [1, -1, 1]}[polarity]
    for record, sx in enumerate((200, 350)):
        traces += [(pulse(0.5), {"record": record, "code": kind}) for kind in auxiliaries]
        for gx in receivers:
            depths, options = heights(vertical, 65, gx // 2)
            header = {"record": record, "sx": 10 * sx, "gx": 10 * gx, "scalar": -10}
            header |= depths | {"elevation_scalar": -10}
            header |= {"mantissa": 8, "power": -1, "transduction_unit": 2} if transduced else {}
            for sensor, size in zip(sensors, sizes * by_polarity, strict=True):
                size *= (-1 if sensor == 17 and gx < sx else 1) / (0.8 if transduced else 1)
                traces.append((size * pulse(0.2 + abs(gx - sx) / 2000), header | {"code": sensor}))
    path = tmp_path_factory.mktemp("forms") / "a.sgy"
    write_packed(path, traces, code, order, FIRST | {3257: ("H", polarity)} | wrong)
    options |= {"interleaved": ["p", "vz", "vx"]} if sensors[0] == 1 else {}
    data = read(path, component=["p", "vz", "vx"], **options)
    np.testing.assert_allclose(data.survey.sources, [[200, 6.5], [350, 6.5]])
    np.testing.assert_allclose(data.survey.receivers, [[x, x / 20] for x in receivers])
    exact = [[spectrum(0.2 + abs(gx - sx) / 2000) for gx in receivers] for sx in (200, 350)]
    np.testing.assert_allclose(data.values, np.einsum("c,srf->fcsr", sizes, exact), rtol=2e-3)


def test_ibm_words_have_the_standards_values_in_models_too(tmp_path):
    words = {0x40000000: 0, 0x42010000: 1, 0x41100000: 1, 0xC276A000: -118.625, 0x46000001: 1}
    words |= {0x7FFFFFFF: (1 - 2.0**-24) * 16.0**63, 0x00100000: 16.0**-65}
    trace = np.array([*words], ">u4").view(np.uint8), {"samples": 7}
    path = amend(write(tmp_path / "a.sgy", [trace] * 2, ibm=True), ">", {3221: ("H", 7)})
    assert read_segy(path)[:, 1].tolist() == [*words.values()]


def test_words_that_are_not_normalised_are_not_taken_for_ieee(tmp_path, caplog):
    noise = np.random.default_rng(0).uniform(-1, 1, (12, 250)) * 16
    read(write_packed(tmp_path / "a.sgy", [(r * 0.9, {"gx": k}) for k, r in enumerate(noise)], 1))
    assert not caplog.text


def test_floats_ignore_the_weighting_factor_and_foreign_numbers_do_not_scale(tmp_path):
    path = write(tmp_path / "a.sgy", gather(weighting=7, mantissa=1234, transduction_unit=876))
    np.testing.assert_allclose(read(amend(path, ">", FIRST))["uz"][:, 0], EXPECTED, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "sign"), [({}, -1), ({"flip": "uz"}, -1), ({"ignore_polarity": True}, 1)]
)
def test_flip_keeps_its_meaning_beside_a_stated_polarity(tmp_path, options, sign):
    data = read(amend(write(tmp_path / "a.sgy", gather()), ">", {3257: ("H", 2)}), **options)
    np.testing.assert_allclose(data["uz"][:, 0], sign * EXPECTED, rtol=1e-5)


@pytest.mark.parametrize("filler", [b"\x40" * 340, np.random.default_rng(1).bytes(340)], ids="BJ")
def test_the_free_bytes_of_an_old_binary_header_may_hold_anything(tmp_path, filler):
    path = amend(write(tmp_path / "a.sgy", gather()), ">", {3261: ("340s", filler)})
    np.testing.assert_allclose(read(path)["uz"][:, 0], EXPECTED, rtol=1e-5)


def test_stale_counts_in_the_traces_do_not_overrule_a_true_binary_header(tmp_path, caplog):
    # Two traces of 250 samples take the bytes of one of 560.
    data = read(write(tmp_path / "a.sgy", gather(receivers=(200, 300, 400, 500), samples=560)))
    np.testing.assert_allclose(data["uz"][:, 0, :3], EXPECTED, rtol=1e-5)
    assert not caplog.text


def test_samples_of_another_width_than_stated_are_named_and_then_read(tmp_path):
    path = write_packed(tmp_path / "a.sgy", gather(), 3, binary={3225: ("H", 1)})
    assert "--sample-format int16" in refusal(read, path)
    np.testing.assert_allclose(read(path, sample_format="int16")["uz"][:, 0], EXPECTED, rtol=1e-3)


def test_a_trace_without_a_position_on_a_real_map_is_left_out(tmp_path, caplog):
    traces = gather(sx=620_100, receivers=(620_200, 620_300, 620_400))
    traces[1][1]["gx"] = 0
    assert read(write(tmp_path / "a.sgy", traces)).survey.offsets().tolist() == [[100, 300]]
    assert "1 trace with a station at (0, 0)" in caplog.text


@pytest.mark.parametrize(
    ("traces", "binary", "options", "words"),
    [
        (gather(), {3221: ("H", 560)}, {}, "560 samples a trace, but"),
        (gather(scalar=-3), {}, {}, "-3, which is no power of ten"),
        (gather(sy=2460, gy=2500), {}, {}, "all elevations are 0 while y varies"),
        (gather(receiver_elevation=8, source_depth=6), {}, {}, "--vertical depth"),
        (gather(water_depth=90), {}, {}, "on the sea's surface"),
        (gather(sx=0, offset=77), {}, {}, "no source positions"),
        (gather(static=12), {}, {}, "shifted by statics"),
        (gather(gain=12) + gather(2, gain=24), {}, {}, "different gains"),
        (gather(), {3253: ("H", 3)}, {}, "automatic gain control"),
        (gather(), {3229: ("H", 4)}, {}, "stacked"),
        (gather(unit=7), FIRST, {}, "the unit of acceleration"),
        (gather(), {}, {"window": [0, 15 * TIMES[-1]]}, "Is it in ms?"),
    ],
)
def test_a_doubtful_header_is_warned_of(tmp_path, caplog, traces, binary, options, words):
    read(amend(write(tmp_path / "a.sgy", traces), ">", binary), **options)
    assert words in caplog.text


def test_each_file_may_hold_plain_or_rotated_sensors(tmp_path):
    plain = write(tmp_path / "a.sgy", gather(code=12) + gather(code=14))
    rotated = write(tmp_path / "b.sgy", gather(2, 150, code=15) + gather(2, 150, code=17))
    data = read([plain, rotated], component=["vz", "vx"])
    assert data.recorded.shape == (2, 2, 3) and data.recorded.all()


def test_a_file_that_names_its_sensor_may_stand_beside_one_that_does_not(tmp_path):
    files = write(tmp_path / "p.sgy", gather(code=11)), write(tmp_path / "z.sgy", gather(code=1))
    assert read(files, component=["p", "vz"]).recorded.all()


def test_millivolts_in_one_file_are_scaled_to_the_volts_of_another(tmp_path):
    volts = amend(write(tmp_path / "a.sgy", gather(unit=2)), ">", FIRST)
    traces = [(1000 * samples, header) for samples, header in gather(2, unit=3)]
    data = read([volts, amend(write(tmp_path / "b.sgy", traces), ">", FIRST)])
    np.testing.assert_allclose(data["uz"][:, 1], data["uz"][:, 0], rtol=1e-6)


@pytest.mark.parametrize("mark", [-999.25, -32768, 1e30])
def test_a_trace_of_marks_is_masked(tmp_path, mark):
    traces = [*gather(), (np.full(250, mark), {"record": 1, "sx": 100, "gx": 500})]
    assert read(write(tmp_path / "a.sgy", traces)).recorded.ravel().tolist() == [1, 1, 1, 0]


def test_coordinates_that_the_offsets_contradict_are_warned_of(tmp_path, caplog):
    traces = [(s, h | {"offset": (h["gx"] - h["sx"]) // 10}) for s, h in gather()]
    read(write(tmp_path / "a.sgy", traces))
    assert "Is their scalar (byte 71) missing?" in caplog.text


def test_a_depth_that_is_stated_twice_may_be_rounded(tmp_path):
    traces = gather(source_depth=64, source_elevation=-65, elevation_scalar=-10)
    assert read(write(tmp_path / "a.sgy", traces)).sources[0, 1] == 6.4


def test_a_refused_import_leaves_the_earlier_one_valid(tmp_path):
    read(path := write(tmp_path / "a.sgy", gather()), out=tmp_path / "out")
    before = sorted((tmp_path / "out").iterdir())
    refusal(read, path, out=tmp_path / "out", overwrite=True, window=[100, 900])
    assert sorted((tmp_path / "out").iterdir()) == before


def test_a_fibre_keeps_the_order_of_its_channels_beside_geophones(tmp_path):
    cable = [(300, 10), (300, 20), (290, 30), (280, 40)]
    channels = [
        (pulse(z / 100), {"record": shot, "sx": 100 * shot, "gx": x, "receiver_elevation": -z})
        for shot in (1, 2)
        for x, z in cable
    ]
    channels[0][1]["code"] = 2
    files = (
        write(tmp_path / "z.sgy", gather() + gather(2, 200)),
        write(tmp_path / "f.sgy", channels),
    )
    read(files, component=["vz", "strain_rate"], gauge_length=10, out=tmp_path / "out")
    data = hpcfwi.read_data(tmp_path / "out/data.h5")
    assert data.survey.fibres.tolist() == [-1, -1, -1, 0, 0, 0, 0]
    np.testing.assert_array_equal(data.receivers[3:], cable)
    np.testing.assert_allclose(data["strain_rate"][:, 1, 5], spectrum(0.3), rtol=1e-5)
    assert "gauge_length" in refusal(read, files[1], component="strain")
