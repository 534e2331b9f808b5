"""What is made of the headers and the data before any prediction."""

from dataclasses import replace

import numpy as np
import pytest
from surveys import marine_set_up, shallow, without_depths

from demultiple_cli.earth.map import Map
from demultiple_cli.earth.velocity import Velocity, velocity_table
from demultiple_cli.earth.water_bottom import WaterBottom
from demultiple_cli.errors import DemultipleError
from demultiple_cli.parameters.kinds import Table
from demultiple_cli.survey.layout import Layout
from demultiple_cli.survey.survey import Survey
from demultiple_cli.synth import marine


def on_the_map(survey, degrees):
    angle = np.radians(degrees)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    source, receiver = ((p @ turn + [431_000, 6_700_000]).round(2) for p in (survey.source, survey.receiver))
    return replace(survey, source=source, receiver=receiver)


@pytest.mark.parametrize("degrees", [0, 37, 90, 180, 251])
def test_the_geometry_is_recognised_at_any_heading(degrees):
    surveys = {
        "trace": marine.section().survey,
        "gather": marine.shallow(shots=3).survey,
        "2d": marine.shallow().survey,
        "3d": marine.swath().survey,
    }
    assert [Layout.of(on_the_map(survey, degrees)).geometry.name for survey in surveys.values()] == list(surveys)


def test_a_bent_line_with_a_feathered_cable_is_still_a_line():
    x, back = np.repeat(25.0 * np.arange(400), 60), np.tile(100 + 25.0 * np.arange(60), 400)
    source = np.column_stack([x, 600 * np.sin(x / 3000)])
    survey = Survey.from_positions(source, source + np.column_stack([-back, 0.1 * back + 2e-5 * back**2]), 0.004, 100)
    assert Layout.of(survey).geometry.name == "2d"


def test_sail_lines_guns_and_cables_are_found_from_positions_in_any_order():
    made = marine.swath(lines=3, cables=4)
    order = np.random.default_rng(0).permutation(len(made.survey))
    layout = Layout.of(on_the_map(made.survey, 63).take(order))
    assert len(set(zip(layout.sail_line, made.fields["sail_line"][order], strict=True))) == 3
    assert np.bincount(layout.lines).tolist() == [len(order) // 24] * 24


def test_a_header_overrules_the_sail_lines():
    made = marine.swath(lines=3)
    assert Layout.of(made.survey, sail_line=made.fields["sail_line"] // 2).sail_line.max() == 1


def test_tides_come_out_of_the_header_depths():
    made = marine.swath(lines=3, tides=(-2.0, 0.5, 1.5))
    layout = Layout.of(made.survey)
    seabed = WaterBottom.from_headers(layout)
    assert seabed.surface(layout.survey.receiver) + seabed.tides[layout.sail_line] == pytest.approx(
        made.survey.receiver_water, abs=0.3
    )


def test_a_surface_follows_scattered_values_and_their_trend():
    def depth(points):
        return 100 + 0.05 * points[:, 0] - 0.02 * points[:, 1] + 4 * np.sin(points[:, 0] / 150)

    random = np.random.default_rng(1)
    points, probes = random.uniform(0, 1000, (3000, 2)), random.uniform(50, 950, (100, 2))
    surface = Map.fit(points, depth(points), 50, 300)
    assert surface(probes) == pytest.approx(depth(probes), abs=0.15)
    assert surface.tangent(probes)[1][:, 1] == pytest.approx(-0.02, abs=0.005)
    assert surface(np.array([500.0, 1200])) == pytest.approx(depth(np.array([[500.0, 1200]]))[0], abs=1.5)


@pytest.mark.parametrize(("depth", "late"), [(60.0, 0), (100.0, 10), (250.0, 6)])
def test_the_water_depth_is_found_whatever_the_wavelets_delay(depth, late):
    made = shallow(water_depth=depth, samples=300, noise=0.01)
    data = np.pad(made.data, ((0, 0), (late, 0)))[:, :300]
    setup = marine_set_up(made, without_depths(made.survey), data)
    assert setup.depth.source == "data"
    assert setup.water.depth(setup.survey.source)[200:-200] == pytest.approx(made.survey.source_water[200:-200], abs=4)


@pytest.mark.parametrize("columns", [(0, 2), (0, 1, 2)])
def test_a_table_gives_the_seabed(columns):
    """Rows of x and depth are joined by straight lines, which cut the bottom's curves; with y they get a spline."""
    made = shallow()
    mapped = on_the_map(without_depths(made.survey), 20)
    rows = np.column_stack([mapped.receiver, made.survey.receiver_water])[::-37, columns]
    setup = marine_set_up(made, mapped, water_depth=Table("depths.txt", rows))
    assert setup.water.depth(setup.survey.receiver)[200:-200] == pytest.approx(
        made.survey.receiver_water[200:-200], abs=0.3 if len(columns) == 2 else 0.2
    )


@pytest.mark.parametrize(
    ("rows", "words"), [([[0, -90], [100, -95]], "positive downward"), ([[9e4, 90], [1e5, 95]], "from the shots")]
)
def test_a_table_that_cannot_be_this_seabed_is_refused(rows, words):
    with pytest.raises(DemultipleError, match=f"depths.txt.*{words}"):
        _ = marine_set_up(shallow(), water_depth=Table("depths.txt", np.array(rows, float))).water


def test_velocities_are_read_in_any_order_and_units_are_checked(tmp_path):
    path = tmp_path / "velocity.txt"
    path.write_text("time;velocity\n2,0;2500\n0,0;1500\n")
    assert Velocity.from_rows(velocity_table(path)[1], "")(np.array([1.0, 3.0])).tolist() == [2000, 2500]
    for text, words in (("0 1500\n2000 2500", "milliseconds"), ("0 1.5\n2 2.5", "metres per second")):
        path.write_text(text)
        with pytest.raises(DemultipleError, match=words):
            Velocity.from_rows(velocity_table(path)[1], "")
