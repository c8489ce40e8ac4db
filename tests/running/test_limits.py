"""Each side of the limits in docs/limits.md, and easy mistakes that would exhaust the memory."""

import gzip
import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse, spatial, stats

import siminf_rs as si
from siminf_rs._inputs import distance as _distance

HERD = si.SIR({"S": 99, "I": 1, "R": 0}, range(1, 101), beta=0.16, gamma=0.077)
FIT = (HERD, {"time": [4, 8], "y": [1, 2]}, "y ~ poisson(I + 1)")
PRIORS = {"beta": stats.uniform(0, 1)}
ENDLESS = range(1, 10**13)
MOST = 2**31 - 1


def model(transitions=(), compartments=("X",), **keywords):
    keywords = {"u0": dict.fromkeys(compartments, 0), "tspan": [1]} | keywords
    return si.Model(transitions, compartments, **keywords)


def names(count):
    return [f"c{k}" for k in range(count)]


def rate(text):
    return model([f"@ -> {text} -> X"])


def stratified(line, levels=1):
    return model([line], strata={"a": range(levels)}, gdata={"k": 1})


def entering(n):
    return model(E={1: ["X"]}, events={"event": "enter", "time": 1, "node": 1, "n": n, "select": 1})


def register(time):
    return si.Register({"id": 1, "event": "extTrans", "time": time, "node": 1, "dest": 2})


def abc(**keywords):
    return si.abc(HERD, lambda result: result["I"][:, 0, 0], priors=PRIORS, **keywords)


# What is made of a size, the largest that is taken, and the words that refuse the next.
LIMITS = {
    "steps": (lambda n: HERD.replace(tspan=[0, n]).run(), 10**9, "past the limit"),
    "count": (lambda n: model(u0={"X": n}).run(), MOST, "from 0 to 2,147,483,647"),
    "event's n": (lambda n: entering(n).run(), MOST, "from 0 to 2,147,483,647"),
    "multiple": (lambda n: model([f"@ -> 0 -> {n}*X"]), MOST, r"from 1 to 2\^31 - 1"),
    "compartments": (lambda n: model([], names(n)).run(), 10_000, "the limit is 10000"),
    "transitions": (lambda n: model(["@ -> 0 -> X"] * n), 100_000, "the limit is 100000"),
    "nesting": (lambda n: rate("(" * (n - 1) + "1" + ")" * (n - 1)), 200, "limit of 200 levels"),
    "line": (lambda n: rate("1".ljust(n - 10)), 10**6, "limit of 1000000 bytes"),
    "strata": (lambda n: model(strata=dict.fromkeys(names(n), (1,))), 32, "the limit is 32"),
    "levels": (lambda n: model(strata={"a": range(n)}), 100_000, "the limit of 100,000"),
    "subscripts": (lambda n: stratified(f"x[{', '.join('a' * n)}] <- 1"), 16, "the limit is 16"),
    "sums": (lambda n: stratified(f"x <- sum(1{' for b in a' * n})"), 16, "the limit of 16"),
    "expanded lines": (lambda n: stratified("@ -> 0 * k[a] -> X", n), 100_000, "limit"),
    "selects": (lambda n: model(E=sparse.coo_array((1, n))), 65_535, "to 65,535"),
    "named selects": (lambda n: model(E=dict.fromkeys(names(n), "X")), 65_535, "to 65,535"),
    "latitude": (lambda n: model(coordinates={"longitude": 0, "latitude": n}), 90, "latitude"),
    "longitude": (lambda n: model(coordinates={"longitude": n, "latitude": 0}), 360, "longitude"),
    "seed": (lambda n: HERD.run(seed=n), 2**64 - 1, "seed must be"),
    "threads": (lambda n: HERD.run(threads=n), 1024, "from 1 to 1,024"),
    "imported cases": (si.import_cases, 10**7, "to 10,000,000"),
    "rate of an action": (lambda n: HERD.start().add_event("a", n, print), 10**9, r"10\^9 a step"),
    "an animal's records": (lambda n: register(range(n)), 100_000, "may have 100,000 records"),
    "a register's days": (lambda n: register([n]), 10**9, "within 1,000,000,000"),
}


@pytest.mark.parametrize(("make", "most", "words"), LIMITS.values(), ids=LIMITS)
def test_a_limit_is_reached_and_not_passed(make, most, words):
    make(most)
    with pytest.raises(si.InputError, match=words):
        make(most + 1)


MISTAKES = {
    "tspan": (lambda: HERD.replace(tspan=ENDLESS), "tspan: range.* GB of memory"),
    "tspan past len": (lambda: HERD.replace(tspan=range(10**400)), "tspan: .* GB of memory"),
    "endless tspan": (lambda: HERD.replace(tspan=itertools.repeat(1)), "limit of 10,000,000"),
    "ids": (lambda: model(u0={"node": ENDLESS, "X": 1}), "u0, column 'node': .* GB"),
    "transitions": (lambda: model(ENDLESS), "transitions: .* GB"),
    "E": (lambda: model(E=ENDLESS), "E: .* GB"),
    "edges": (lambda: model(edges=ENDLESS), "edges: .* GB"),
    "dense edges": (lambda: model(edges=np.broadcast_to(1.0, (10**5, 10**5))), "a sparse matrix"),
    "cutoff": (lambda: si.distance_matrix(range(10**5), [0] * 10**5, 1e9), "100,000,000"),
    "dt": (lambda: HERD.replace(dt=1e-300), "past the limit of 1000000000 steps of 1e-300"),
    "leap": (lambda: HERD.run(solver="tau", leap=1e-300), "a millionth of a step"),
    "every": (lambda: HERD.start().post(2, print, every=1e-300), "a millionth of a step"),
    "result": (lambda: HERD.replace(tspan=range(10**5)).run(replicates=10**9), "result needs"),
    "replicates": (lambda: HERD.run(replicates=2**31), "to 2,147,483,647"),
    "sweep": (lambda: HERD.run(parameters={"beta": [1, 2]}, replicates=10**8), "100,000,000"),
    "nodes": (lambda: HERD.run(nodes=ENDLESS), "nodes, .* GB"),
    "particles": (lambda: si.pfilter(*FIT, particles=10**12), "to 1,000,000,000"),
    "iterations": (
        lambda: si.pmcmc(*FIT, priors=PRIORS, particles=9, iterations=10**9),
        "to 100,000,000",
    ),
    "chains": (
        lambda: si.pmcmc(*FIT, priors=PRIORS, particles=9, iterations=10**8, chains=1000),
        "the fit needs",
    ),
    "tolerances": (lambda: abc(particles=9, tolerances=ENDLESS), "tolerances: .* GB"),
    "abc's particles": (lambda: abc(particles=10**12), "to 1,000,000"),
    "generations": (lambda: abc(particles=9, generations=10**9), "to 10,000"),
    "ages": (lambda: register([1]).u0(1, age=ENDLESS), "age.* GB"),
    "formula": (lambda: HERD.run().prevalence("I ~ ."), r"is prevalence\('I'\)"),
}


@pytest.mark.parametrize(("make", "words"), MISTAKES.values(), ids=MISTAKES)
def test_an_easy_mistake_is_refused(make, words):
    with pytest.raises(si.InputError, match=words):
        make()


def never(*_, **__):
    raise AssertionError("this work comes before the refusal")


class Unreadable(dict):
    keys = items = __iter__ = never


@pytest.mark.parametrize(
    ("transitions", "compartments"),
    [([], names(10_001)), (["@ -> 0 -> X"] * 100_001, ["X"]), ([" " * 10**6] * 11, ["X"])],
)
def test_too_much_text_is_refused_before_a_table_is_read(transitions, compartments):
    with pytest.raises(si.InputError, match="the limit is"):
        model(transitions, compartments, u0=Unreadable())


def test_too_many_rows_are_refused_before_they_are_converted():
    with pytest.raises(si.InputError, match=r"limit is 2\^31 - 1"):
        model(u0={"X": np.broadcast_to(np.int8(1), 2**31)})
    with pytest.raises(si.InputError, match=r"limit is 2\^32 - 1"):
        entering(np.broadcast_to(np.int8(1), 2**32))


def test_a_result_is_refused_before_a_sweep_is_written_out_or_a_process_runs(monkeypatch):
    long = HERD.replace(tspan=range(10**5))
    with pytest.raises(si.InputError, match="result needs"):
        long.replace(processes=[si.Process(setup=never)]).run(replicates=10**9)
    monkeypatch.setattr(np, "repeat", never)
    with pytest.raises(si.InputError, match="result needs"):
        long.run(parameters={"beta": [1, 2]}, replicates=10**7)


def test_a_fit_that_is_refused_in_its_first_chain_tries_no_other():
    calls = []

    def observe(*_):
        calls.append(1)
        raise si.InputError("too large")

    with pytest.raises(si.InputError, match="chain 0"):
        si.pmcmc(*FIT[:2], observe, priors=PRIORS, particles=9, iterations=5, chains=50)
    assert len(calls) == 1


def test_a_cutoff_far_past_the_limit_is_refused_without_a_count_of_all_pairs(monkeypatch):
    monkeypatch.setattr(spatial.KDTree, "count_neighbors", never)
    with pytest.raises(si.InputError, match="limit of 100,000,000"):
        si.distance_matrix(*np.random.default_rng(1).random((2, 10**5)), 0.1)


@pytest.mark.parametrize("town", [1000, 970, 100])
def test_the_limit_on_distances_is_exact(monkeypatch, town):
    """All in the town are neighbours, and the others have none."""
    x, edges = np.r_[np.linspace(0, 1, town), 10 * np.arange(town, 1001)], town * (town - 1)
    monkeypatch.setattr(_distance, "MAX_EDGES", edges)
    assert si.distance_matrix(x, 0 * x, 1).nnz == edges
    monkeypatch.setattr(_distance, "MAX_EDGES", edges - 1)
    with pytest.raises(si.InputError, match="more edges than the limit"):
        si.distance_matrix(x, 0 * x, 1)


def test_many_recorded_names_each_get_their_column():
    record = {name: f"X + {k}" for k, name in enumerate(names(20_000))}
    frame = model().run(record=record).to_pandas()
    assert frame.iloc[0, 2:].tolist() == list(range(20_000))


SHORT_OF_MEMORY = """
import resource
import numpy as np, pandas, scipy.sparse
import siminf_rs as si

def model(compartments, **keywords):
    return si.Model([], compartments, u0=dict.fromkeys(compartments, 0), **keywords)

result = model(["X"], tspan=range(1000)).run(replicates=10_000, threads=1)
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 250_000_000,) * 2)
for attempt in [
    result.to_pandas,
    lambda: si.read_table("large.csv"),
    lambda: si.read_table("packed.csv.gz"),
    lambda: model(["X"], tspan=[1], edges=np.ones((4000, 4000), bool)),
    lambda: model([f"c{k}" for k in range(999)], tspan=[1], N={60_000: {"c1": "c2"}}),
]:
    try:
        attempt()
    except si.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_what_does_not_fit_in_memory_is_refused(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(10**9)
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6) * 1000)
    command = [sys.executable, "-c", SHORT_OF_MEMORY]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=60).splitlines()
    starts = ["a frame of", "large.csv holds", "packed.csv.gz holds", "edges, with", "N, with"]
    for line, start in zip(printed, starts, strict=True):
        assert line.startswith(start) and "GB of memory" in line
