"""Traces beyond a swath's midpoints, over a ridge that runs along the sail line. Its times are Fermat's, by search."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.interpolate import RectBivariateSpline
from surveys import flow, ricker, run, without_depths

from demultiple_cli import synth
from demultiple_cli.earth.map import Map
from demultiple_cli.earth.water_layer import WaterLayer
from demultiple_cli.estimates.entries import GIVEN
from demultiple_cli.wavefield.seabed_guide import SeabedGuide

DEPTH, RADIUS, REFLECTIVITY = 250.0, 1500.0, 0.3
ACROSS = np.arange(-450.0, 451, 3)


def ridge(y):
    return DEPTH + y**2 / (2 * RADIUS)


@cache
def lengths():
    """In the cross-section, between any two points of ACROSS: by way of the seabed once, and twice."""
    leg = np.hypot(ACROSS[:, None] - ACROSS, ridge(ACROSS))
    once = np.array([(row + leg).min(1) for row in leg])
    return once, np.array([(row + once).min(1) for row in once])


def length(source, receiver, order):
    across = RectBivariateSpline(ACROSS, ACROSS, lengths()[order - 1]).ev(source[:, 1], receiver[:, 1])
    return np.hypot(across, receiver[:, 0] - source[:, 0])


def guide_over(depths):
    return SeabedGuide.of(WaterLayer(Map(np.tile(depths, (2, 1)), (0.0, ACROSS[0]), 3.0)), 60.0, 0.004)


def test_the_rays_are_the_shortest_paths_and_a_ridge_spreads_them():
    source, receiver = np.random.default_rng(0).uniform(-200, 200, (2, 50, 2))
    found, focusing, unsettled = guide_over(ridge(ACROSS)).rays(np.hstack([(source + receiver) / 2, receiver - source]))
    # Smoothing lowers a crest by the same everywhere, which no change of time from place to place feels.
    assert np.ptp(found - length(source, receiver, 1)) < 0.5
    assert focusing == pytest.approx((1 + DEPTH / RADIUS) ** -0.5, rel=0.02)
    assert unsettled.max() < 1


def test_rays_count_for_little_where_a_trough_has_a_buried_focus():
    given, wanted = np.array([[0.0, 30, 100, 0]]), np.array([[0.0, 90, 100, 0]])
    for depths, trusted in (ridge(ACROSS), True), (1000 + 40 * np.cos(ACROSS / 130), False):
        moves = np.zeros((1, 10), np.float32)
        moves[0, 1] = 60
        guide_over(depths).pin(moves, given, wanted)
        assert moves[0, 8] > 0.99 if trusted else moves[0, 8] < 0.5


@cache
def over_the_ridge():
    """The survey, its seabed's reflection and first multiple, and where the multiple is scored."""
    made = synth.swath(
        lines=1,
        shots=30,
        shot_spacing=25.0,
        cables=6,
        cable_spacing=100.0,
        channels=12,
        channel_spacing=25.0,
        samples=240,
    )
    middle = [0, made.survey.source[:, 1].mean()]
    source, receiver = made.survey.source - middle, made.survey.receiver - middle
    survey = replace(made.survey, source_water=ridge(source[:, 1]), receiver_water=ridge(receiver[:, 1]))
    paths = [length(source, receiver, order)[:, None] for order in (1, 2)]
    primary, multiple = (
        np.float32(-((-REFLECTIVITY) ** order) * 1000 / path * ricker(survey.times - path / 1500, 22.0))
        for order, path in enumerate(paths, 1)
    )
    behind_shots = np.abs(receiver[:, 0] - source[:, 0].mean()) < np.ptp(source[:, 0]) / 2 - 100
    return survey, primary, multiple, behind_shots & (np.abs(receiver[:, 1]) > 200)


def on_the_outer_cables(survey, **entries):
    """dB by which the model explains the multiple under one scale, and the run's entries."""
    _, primary, multiple, scored = over_the_ridge()
    one = flow("srme", None, survey, primary + multiple, iterations=2)
    for name, value in entries.items():
        one.run.section("srme").put(name, value, GIVEN)
    model, wanted = run(one)[scored].astype(float), multiple[scored].astype(float)
    explained = np.vdot(model, wanted) ** 2 / np.vdot(model, model) / np.vdot(wanted, wanted)
    return -10 * np.log10(1 - explained), one.run.section("srme")


def test_the_depths_at_the_receivers_mend_the_outer_cables():
    survey = over_the_ridge()[0]
    (guided, entries), (plain, _) = on_the_outer_cables(survey), on_the_outer_cables(survey, seabed_guides=False)
    assert entries.get("seabed_guides")
    assert guided > max(plain + 3, 15)


def test_without_depths_the_multiples_show_the_seabed_beyond_the_swath():
    survey = without_depths(over_the_ridge()[0])
    looped, once = (on_the_outer_cables(survey, **entries)[0] for entries in ({}, {"seabed_change": False}))
    assert looped > once + 1


def test_an_echo_sounder_alone_guides_nothing():
    survey = over_the_ridge()[0]
    assert not on_the_outer_cables(replace(survey, receiver_water=survey.source_water))[1].get("seabed_guides")
