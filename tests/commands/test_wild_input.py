"""Wild but finite samples and headers, through the processing commands. FUZZ_ROUNDS=5000 goes deeper."""

import os
import warnings

import numpy as np
import pytest
import segy_bytes

from demultiple_cli.commands.main import main
from demultiple_cli.errors import DemultipleError

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150)) // 15
SHOT, CHANNEL = np.divmod(np.arange(96), 12)
OFFSET = 25 + 12.5 * CHANNEL
PATHS = np.hypot(OFFSET, 120 * np.arange(1, 6)[:, None])[..., None]
PHASE = (np.pi * 25 * (0.004 * np.arange(90) - PATHS / 1500)) ** 2
SAMPLES = np.tensordot(-((-0.4) ** np.arange(1, 6)), 100 / PATHS * (1 - 2 * PHASE) * np.exp(-PHASE), 1)
HEADERS = {"record": SHOT + 1, "channel": CHANNEL + 1, "offset": OFFSET, "coordinate_scalar": -10, "depth_scalar": 1}
HEADERS |= {"source_x": 50_000 + 125 * SHOT, "receiver_x": 50_000 + 125 * SHOT - 10 * OFFSET, "source_y": 900}
HEADERS |= {"receiver_y": 900, "source_water": 60, "receiver_water": 60, "source_static": -2, "receiver_static": -3}
HEADERS |= dict.fromkeys(("delay", "lag_a", "weight", "time_scalar", "source_depth", "receiver_elevation", "kind"), 0)
CALLS = [
    "rmwd wild.sgy --emit primaries -o out.sgy",
    "mwd wild.sgy --emit primaries --subtract pattern -o out.sgy",
    "srme wild.sgy --iterations 2 --emit primaries --subtract ls -o out.sgy",
    "scme wild.sgy --velocity 1500 --iterations 1 -o out.sgy",
    "subtract wild.sgy model.sgy --method curvelet -o out.sgy",
    "convert wild.sgy --shot-spacing 25 -o out.sgy",
    "info wild.sgy",
    "qc wild.sgy model.sgy",
]


def wild(rng):
    """(samples, headers) with one kind of damage on one trace, one shot or all."""
    samples, headers = SAMPLES.copy(), dict(HEADERS)
    where = [np.arange(96) == rng.integers(96), rng.integers(8) == SHOT, SHOT >= 0][rng.integers(3)]
    if rng.random() < 0.3:
        size = 10.0 ** rng.choice([-42, -30, -20, 10, 20, 30, 38])
        spike, constant = size * np.eye(1, 90, rng.integers(90)), np.full(90, size)
        samples[where] = [samples[where] * size, samples[where] + spike, constant][rng.integers(3)]
        return samples, headers
    name = str(rng.choice(list(headers)))
    limit = np.iinfo(segy_bytes.PLACES[name][1]).max
    value = [0, 1, -1, 60, 999, -999, 10_000, limit, -limit, rng.integers(-limit, limit, 96)][rng.integers(10)]
    return samples, headers | {name: np.where(where, value, headers[name])}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.split()[0])
def test_a_result_or_a_refusal_and_never_a_fault(tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    faults = []
    for seed in range(ROUNDS):
        samples, headers = wild(np.random.default_rng([CALLS.index(call), seed]))
        (tmp_path / "wild.sgy").write_bytes(segy_bytes.build(samples, **headers))
        (tmp_path / "model.sgy").write_bytes(segy_bytes.build(np.roll(samples, 20, axis=1), **headers))
        try:
            with warnings.catch_warnings(action="ignore"):
                main([*call.split(), "--jobs", "1", "-q"], standalone_mode=False)
            assert "-o" not in call or np.isfinite(segy_bytes.read(tmp_path / "out.sgy").samples).all()
        except DemultipleError:
            pass
        except Exception as error:
            faults.append(f"seed {seed}: {error!r}")
    assert not faults
