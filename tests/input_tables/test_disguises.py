"""Dates that are written as numbers, times of day, and degrees."""

import re

import numpy as np
import pandas as pd
import pytest

import siminf_rs as si
from support.small_models import event, refused, still
from support.table_files import saved

MONDAYS = pd.to_datetime(["2024-01-29", "2024-02-05"])
DAYS = pd.date_range("2024-01-01", "2024-03-01")
RUN_TOGETHER = [
    [20240129, 20240205],
    [202405, 202406],
    [2024029, 2024036],
    [29012024, 5022024],
    [1292024, 2052024],
    [240129, 240205],
    [290124, 50224],
    [202401290000, 202402050000],
]
COUNTED = [[45320, 45327], [1706486400, 1707091200], [1706486400000, 1707091200000], [19751, 19758]]


def followed(message, numbers):
    """What the message's `pandas.to_datetime(...)` makes of the numbers."""
    form = re.search(r"column\.map\('(.*)'\.format\), format='(.*)'\)", message)
    if form:
        return pd.to_datetime(pd.Series(numbers).map(form[1].format), format=form[2]).tolist()
    keywords = dict(re.findall(r"(unit|origin)='(.*?)'", message))
    return pd.to_datetime(pd.Series(numbers), **keywords).tolist()


@pytest.mark.parametrize("numbers", RUN_TOGETHER + COUNTED)
@pytest.mark.parametrize("tspan", [DAYS, range(1, 61)])
@pytest.mark.parametrize("way", ["pandas", "parquet", "csv read"])
def test_events_that_are_dated_by_numbers_are_questioned(tmp_path, numbers, tspan, way):
    events = saved(pd.DataFrame(event(time=numbers)), way, tmp_path)
    with pytest.warns(si.SimInfWarning, match="look like") as seen:
        try:
            still(tspan=tspan, events=events)
        except si.InputError as error:
            assert "limit" in str(error)
    ways = str(seen[0].message).split("pandas.")[1:]
    assert MONDAYS.tolist() in [followed(way, numbers) for way in ways]


@pytest.mark.parametrize("numbers", RUN_TOGETHER[:2])
def test_so_is_every_other_table_with_times(numbers):
    calls = [
        lambda: si.Register({"id": [1, 2], "event": "birth", "time": numbers, "node": 1}),
        lambda: si.Movements({"node": 1, "dest": 2, "time": numbers}),
        lambda: si.Movements({"node": 1, "dest": 2, "time": [0, *numbers, 99991231]}),
        lambda: si.Schedule({0: 1, numbers[0]: 2}),
        lambda: still(tspan=range(numbers[0], numbers[1] + 1)),
        lambda: still(events=event(time=[2, *numbers])),
    ]
    for call in calls:
        with pytest.warns(si.SimInfWarning, match=f"{numbers[0]} look like"):
            call()


@pytest.mark.parametrize("numbers", [[202405, 202406], [45320, 45327], [19751, 19758]])
def test_so_are_observations(numbers):
    with pytest.warns(si.SimInfWarning, match=f"data, column 'time'.*{numbers[0]} look like"):
        si.pfilter(still(tspan=DAYS), {"time": numbers, "y": 60}, "y ~ poisson(A)", particles=2)


@pytest.mark.parametrize("numbers", [[20240129, 20240205, 20240206], [45320, 45327, 45328]])
def test_so_are_the_dates_of_nodes(numbers):
    with pytest.warns(si.SimInfWarning, match="'opened'.*look like"):
        still(
            transitions=["A -> t > opened -> B"],
            tspan=DAYS,
            ldata=pd.DataFrame({"opened": numbers}),
        )


def test_so_are_the_times_of_a_schedule():
    with pytest.warns(si.SimInfWarning, match="schedule of k.*45352 look like"):
        still(tspan=DAYS, gdata={"k": si.Schedule({1: 0.1, 45352: 0.2})})


def test_numbers_on_the_models_own_clock_pass():
    assert still(tspan=[45320, 45321], events=event(time=[45321, 45400]))
    assert still(tspan=[1, 12_000], events=event(time=[5, 12_500]))
    assert si.Register({"id": 1, "event": "birth", "time": 45320, "node": 1})


def test_a_time_of_day_is_named():
    times = pd.Series(pd.to_datetime(["2024-01-05 00:00", "2024-01-06 14:30"]))
    with refused("row 2", "time of day 14:30:00", "column.dt.normalize();"):
        still(tspan=DAYS, events=event(time=times))
    assert len(still(tspan=DAYS, events=event(time=times.dt.normalize())).events) == 2
    assert len(still(tspan=times, dt=1 / 48, events=event(time=times)).events) == 2
    noon = pd.Timedelta("12:00:00")
    with refused("time of day 00:00:00", "normalize() + pandas.Timedelta('12:00:00')"):
        still(tspan=DAYS + noon, events=event(time=times))
    assert still(tspan=DAYS + noon, events=event(time=times.dt.normalize() + noon))
    with refused("tspan", "time of day 14:30:00"):
        still(tspan=times)
    with refused("data", "time of day 14:30:00"):
        si.pfilter(still(tspan=DAYS), {"time": times, "y": 1}, "y ~ poisson(A)", particles=2)


def test_an_event_with_no_size_is_pointed_out():
    with pytest.warns(si.SimInfWarning, match="row 2.*nothing happens"):
        still(events=event(n=0, proportion=[0.5, None]))


@pytest.mark.parametrize(
    ("x", "y", "cutoff"),
    [
        ([-53.7, -54.1, -51.2], [-29.5, -27.4, -30.0], 10_000),
        ([-29.5, -27.4, -30.0], [-53.7, -54.1, -151.2], 10_000),
        ([17.6389, 18.0686], [59.8586, 59.3293], 0.5),
        ([15, 18], [59, 63], 50),
        ([-17.4, 39.3], [14.7, -6.8], 5000),
        (pd.Series([0, 1], name="Longitude"), pd.Series([0, 1], name="Latitude"), 1),
    ],
)
def test_degrees_are_not_taken_for_metres_without_a_word(x, y, cutoff):
    with pytest.warns(si.SimInfWarning, match="look like degrees.*geographic=True"):
        plain = si.distance_matrix(x, y, cutoff)
    assert (plain != si.distance_matrix(x, y, cutoff, geographic=False)).nnz == 0


@pytest.mark.parametrize(("side", "cutoff"), [(1, 0.2), (1, 1000), (50, 10), (50, np.inf)])
def test_made_up_coordinates_pass(side, cutoff):
    assert si.distance_matrix(*np.random.default_rng(1).uniform(0, side, (2, 30)), cutoff).nnz


@pytest.mark.parametrize("cutoff", [2e6, 1.5e7, np.inf])
def test_geographic_distances_are_those_of_the_haversine(cutoff):
    rng = np.random.default_rng(1)
    degrees = rng.uniform(-180, 180, 150), rng.uniform(-90, 90, 150)
    east, north = (np.radians(each)[:, None] for each in degrees)
    sines = np.sin((north - north.T) / 2) ** 2
    sines += np.cos(north) * np.cos(north.T) * np.sin((east - east.T) / 2) ** 2
    metres = 2 * 6_371_008.8 * np.arcsin(np.sqrt(sines))
    found = si.distance_matrix(*degrees, cutoff, geographic=True).toarray()
    np.testing.assert_allclose(found, np.where(metres <= cutoff, metres, 0), rtol=1e-9)


def test_bad_degrees():
    with refused("row 2", "latitude"):
        si.distance_matrix([0, 0], [0, 91], 1, geographic=True)
    with refused("same spot"):
        si.distance_matrix([180, -180], [5, 5], 1, geographic=True)
