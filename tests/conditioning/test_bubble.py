"""The bubble, against a train that is built in time."""

import numpy as np
import pytest
from scipy.signal import fftconvolve
from surveys import attenuation, findings, predict, relative, ricker, shallow

from demultiple_cli.conditioning.bubble import Bubble, Bubbled
from demultiple_cli.traces import InMemory

TIME = 0.004 * np.arange(300)


def with_a_bubble(samples, period, width):
    train = (TIME == 0) + sum(
        0.7 * 0.5**n * np.exp(-(((TIME - (n + 1) * period) / width) ** 2)) * 0.004 / (width * np.sqrt(np.pi))
        for n in range(9)
    )
    return fftconvolve(samples, train[None], axes=1)[:, : samples.shape[1]].astype(np.float32)


def reflections(seed):
    random = np.random.default_rng(seed)
    times, sizes = np.sort(random.uniform(0.06, 1.0, (40, 8, 1)), 1), random.laplace(0, 1, (40, 8, 1))
    return (sizes * ricker(TIME - times, 30)).sum(1).astype(np.float32)


@pytest.mark.parametrize("seed", range(3))
def test_a_bubble_is_found_and_none_is_made_up(seed):
    found = Bubble.fit(with_a_bubble(reflections(seed), 0.14, 0.017), 0.004, 1 / 32)
    assert (found.period, found.strength, found.decay) == pytest.approx((0.14, 0.7, 0.5), rel=0.15)
    assert Bubble.fit(reflections(seed), 0.004, 1 / 32) is None


def test_a_scan_that_hits_only_the_second_bubble_still_gives_the_first(monkeypatch):
    """In noise the first's trough can fall between the scan's steps. Steps of a whole period, from 2.2, make it so."""
    monkeypatch.setattr("demultiple_cli.conditioning.bubble.FIRST_STEPS", (0.5, 0.2, 0.15, 0.2))
    found = Bubble.fit(with_a_bubble(reflections(0), 4.6 / 32, 0.012), 0.004, 1 / 32)
    assert found.period == pytest.approx(4.6 / 32, rel=0.02)


def test_the_filter_is_the_train_and_its_inverse_undoes_it():
    plain, bubble, every = reflections(0), Bubble(0.14, 0.7, 0.5, 0.017), np.arange(40)
    bubbling = with_a_bubble(plain, 0.14, 0.017)
    assert relative(Bubbled(InMemory(plain), bubble, 0.004).read(every), bubbling) < 0.01
    assert relative(Bubbled(InMemory(bubbling), bubble, 0.004, inverse=True).read(every), plain) < 0.01


def test_rmwd_gains_by_it_where_the_bubble_is_near_the_water_period():
    made = shallow()
    assert "bubble" not in findings(made)
    data, answer = (with_a_bubble(part, 0.17, 0.028) for part in (made.data, made.answer))
    made = type("Made", (), {"data": data, "answer": answer, "survey": made.survey})
    with_it, without = (attenuation(made, predict("rmwd", made, skip_conditioning=skip)) for skip in ((), ("bubble",)))
    assert with_it > without + 4
