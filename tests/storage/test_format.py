"""Files of format 1 open for good, and a file that is damaged gets a clear error."""

import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

import siminf_rs as si
from support.kept_files import KEPT, altered, kept
from support.outbreaks import queueing
from support.saved_things import DAYS, assert_same, built_in, full_model, npy, packed
from support.small_models import refused
from support.studies import stratified_study

NO_TEXT = npy(np.array(["a"]))[:-1] + b"\xff"


@pytest.fixture
def load(tmp_path):
    def load_bytes(data):
        (tmp_path / "file").write_bytes(data)
        return si.load(tmp_path / "file")

    return load_bytes


@pytest.mark.parametrize(("name", "make"), [("model", full_model), ("built_in", built_in)])
def test_the_kept_models_open(name, make):
    model = si.load(KEPT / f"{name}.siminf")
    assert_same(model, make())
    assert_same(model.run(seed=1, on_shortfall="clip"), make().run(seed=1, on_shortfall="clip"))


def test_the_kept_result_opens():
    result = si.load(KEPT / "result.siminf")
    assert result.seed == 2**64 - 1
    assert result.names == ["I", "phi", "cases", "share", "S"]
    assert (result.compartments, result.states) == (["I", "S"], ["phi"])
    assert result.nodes.tolist() == ["north", "south"]
    np.testing.assert_array_equal(result.times, DAYS, strict=True)
    assert (result.u.shape, result.u.dtype) == ((2, 5, 2, 2), np.int64)
    assert result.u[1, -1].tolist() == [[187, 69278], [97, 121]]
    assert result["cases"][1, :, 1].tolist() == [23, 53, 25, 11, 5]
    assert (result["phi"][1, 1, 1], result["share"][1, 1, 1]) == (0.3875, 80 / 300)
    assert result.parameters["p0"].tolist() == [0, 0.01]
    assert result.prevalence("I", "S")[0, 0] == 6 / 70393
    assert result.shortfalls.astype(str).to_numpy().tolist() == [
        [replicate, "2024-03-01", "3", "exit", "007", "500", "98"] for replicate in "01"
    ]


def test_a_cut_file_is_refused(load):
    data = kept("result")
    for length in [*range(1, 60), *range(60, len(data), 37), len(data) - 1]:
        with refused("file: the file is damaged or cut short"):
            load(data[:length])
    with refused("the file is empty"):
        load(b"")


def test_a_damaged_byte_is_refused_or_changes_nothing(load):
    data = kept("result")
    intact, places, refusals = load(data), range(0, len(data), 13), 0
    for place in places:
        try:
            loaded = load(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        except si.InputError:
            refusals += 1
        else:
            assert_same(loaded, intact)
    assert refusals > 0.8 * len(places)


def test_a_foreign_file_is_refused(load, tmp_path):
    np.savez(tmp_path / "other.npz", a=[1])
    for data in (b"node,S\n1,2\n", (tmp_path / "other.npz").read_bytes(), packed([], {})):
        with refused("not a file that siminf-rs saved"):
            load(data)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("model", "version", 2, "has format 2, from release '0.1.0'"),
        ("model", "version", "1", "version: expected a whole number"),
        ("model", "kind", "forecast", "holds a 'forecast', and this release opens 'model'"),
        ("model", "signed", True, "manifest: this release does not know the part 'signed'"),
        ("model", "content.weather", [], "model: this release does not know the part 'weather'"),
        ("model", "content.events.cost", 1, "model.events: this release does not know"),
        ("model", "content.u0.scale", 2, "model.u0: this release does not know"),
        ("model", "content.events", None, "does not know the part 'arrays/"),
        ("model", "content.dt", None, "model: the part 'dt' is missing"),
        ("model", "content.dt", True, "model.dt: expected a number"),
        ("model", "content.dt", float("nan"), "model.dt must be a finite number"),
        ("model", "content.dt", 0.3, "tspan"),
        ("model", "content.transitions.0", "S -> nothing -> I", "nothing"),
        ("model", "content.transitions.0", "\ud800", "transitions[0]: the text is not valid"),
        ("model", "content.parameters.1.name", "beta", "'beta' stands here twice"),
        ("model", "content.parameters.1.value.times", np.zeros(2), "has the time 0 twice"),
        ("model", "content.u0", np.full((3, 3), -1, np.int32), "u0, column 'S', row 1 ('-1')"),
        ("model", "content.u0", np.zeros((3, 2), np.int32), "shape (any, 3), not (3, 2)"),
        ("model", "content.u0", np.zeros((3, 3)), "model.u0: expected an array of int32"),
        ("model", "content.u0", np.array([{}]), "model.u0: this is no .npy array of numbers"),
        ("model", "content.u0.type", "<U99999999", "cannot stand for that type"),
        ("model", "content.tspan.$array", "arrays/2.npy", "is missing, or is used twice"),
        ("model", "content.tspan", np.array([2**62], "datetime64[D]"), "a value that is no date"),
        ("model", "content.nodes", np.array([1, 1, 2]), "a node may stand here only once"),
        ("model", "content.nodes", NO_TEXT, "value that is no text"),
        ("model", "content.events.dest", np.full(4, 3, np.uint32), "dest: expected whole numbers"),
        ("model", "content.events.proportion", np.full(4, 2.0), "column 'proportion'"),
        ("model", "content.E.names", None, "selects_named: the matrix has no names"),
        ("model", "content.E.values", np.full((3, 2), -1.0), "a weight cannot be negative"),
        ("model", "content.edges.properties.1.value", np.full(2, np.nan), "finite numbers in 'km'"),
        ("built_in", "content.parameters.1.value", -1, "gamma cannot be negative"),
        ("built_in", "content.built_in.name", "SIRS", "no built-in model 'SIRS'"),
        ("result", "content.v.values", np.zeros((2, 4, 2, 1)), "shape (2, 5, 2, 1)"),
        ("result", "content.has_replicates", False, "2 replicates of 5 times do not fit"),
        ("result", "content.u.names.0", "S", "not those that were recorded"),
        ("result", "content.seed", -1, "result.seed must be a whole number"),
    ],
)
def test_an_unsound_part_is_refused_by_its_place(name, place, value, message, load):
    with refused("file: ", message):
        load(altered(name, place, value))


@pytest.mark.parametrize(
    "text", [b"{", b"[" * 100_000, b"\xff", b"1" * 5000, b'{"a": 1, "a": 2}'], ids=len
)
def test_a_bad_manifest_is_refused(text, load):
    with refused("damaged", "manifest.json"):
        load(packed(text, {}))


def claiming(shape):
    header = f"{{'descr': '<i4', 'fortran_order': False, 'shape': {shape}, }}\n".encode()
    return altered(
        "model", "content.u0", b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header
    )


def with_large_member():
    data = bytearray(kept("model"))
    struct.pack_into("<II", data, data.rindex(b"PK\1\2") + 20, 2**31, 2**31)
    return data


def with_packed_zeros():
    return packed(b" " * 20_000_000, {}, zipfile.ZIP_DEFLATED)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: claiming((10**8, 3)), "claims the shape (100000000, 3), and holds 0 bytes"),
        (lambda: claiming((10**17, 10**17, 0)), "claims the shape"),
        (with_large_member, "it claims to hold 2,147,"),
        (with_packed_zeros, "compressed members"),
    ],
)
def test_huge_sizes_are_refused_without_being_allocated(make, message, load):
    data = make()
    tracemalloc.start()
    try:
        with refused(message):
            load(data)
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_the_kept_study_opens_and_goes_on():
    model, result = stratified_study(), si.load(KEPT / "study_result.siminf")
    assert np.isnat(result.stopped).all() and result.parameters["k"][0].tolist() == [1, 2]
    later = model.replace(tspan=["2024-01-03", "2024-01-08"])
    sim = later.start(after=result)
    assert sim.u.tolist() == [[14, 19, 4, 2], [11, 20, 16, 8]]
    saved = si.load(KEPT / "study_simulation.siminf")
    assert saved.time == 0 and saved.u.tolist() == [[13, 20, 4, 3], [9, 18, 19, 8]]
    assert saved.processes == model.processes
    for own in (sim, saved):
        own.advance()
        # Both herds were waiting to be culled.
        assert own.result()["cull"].tolist() == [[1, 1], [0, 0]]
        assert own.result().parameters["sold"].tolist() == [0.2]


@pytest.mark.filterwarnings("ignore:.*before the first")
def test_the_kept_outbreak_opens_and_goes_on():
    model, result = queueing(), si.load(KEPT / "outbreak_result.siminf")
    assert result.log.loc[result.log["kind"] == "kernel", "infector"].tolist() == [1]
    saved = si.load(KEPT / "outbreak_simulation.siminf")
    assert saved.processes == model.processes
    for own in (model.replace(tspan=[3, 4]).start(after=result), saved):
        own.advance()
        assert own.result()["visit"][-2:].tolist() == [[1, 0, 0], [0, 1, 0]]
        assert own.result()["trace"][-1].tolist() == [0, 0, 1]
