"""Damaged input is read or refused in one line, never with another error. FUZZ_ROUNDS=5000 goes deeper."""

import gzip
import logging
import os
import warnings

import click
import navigation_text
import numpy as np
import pytest
from rewriting import written
from segy_bytes import build, traces

from demultiple_cli.commands.convert import command
from demultiple_cli.commands.main import main
from demultiple_cli.errors import DemultipleError
from demultiple_cli.navigation.merge import navigation_values, with_geometry
from demultiple_cli.navigation.profiles import depth_columns, water_depth_rows
from demultiple_cli.segy.edits import edits_for
from demultiple_cli.segy.fields import FIELDS
from demultiple_cli.segy.file import open_segy
from demultiple_cli.segy.towed import Spread
from demultiple_cli.survey.tables import TextTable

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 150))
VALUES = np.arange(60.0).reshape(6, 10)
LINE = {"source_x": np.repeat([500, 525], 3), "receiver_x": np.arange(6) * 25, "source_y": 50, "receiver_y": 50}
FILES = [
    build(VALUES, **LINE),
    build(VALUES, order="<", code=1, coordinate_units=2, **LINE),
    build(VALUES, code=3, offset=np.arange(6)),
    build(VALUES, code=7, extensions=1, cdp_x=np.arange(6)),
    build(VALUES, extended=[b"((SEG: EndText))".ljust(3200)], binary={3505: ("h", -1), 3501: ("B", 2)}),
    build(VALUES, binary={3481: ("8s", b"DEMULTIP"), 3489: ("H", 1), 3491: ("H", 2), 3493: ("Q", 6)}),
    traces(VALUES, order="<", **LINE),
    build(VALUES, code=2, weight=np.arange(6), lag_b=8, record=np.repeat([1, 2], 3), binary={3213: ("i", 0x20001)}),
    build(VALUES, source_x=np.repeat([500, 525], 3), record=np.repeat([1, 2], 3), offset=[10, 20, 30] * 2),
]
TELLING_BYTES = [
    *range(3212, 3226),
    3768,
    3769,
    3814,
    3815,
    *range(3900, 4020, 8),
    3255,
    *range(3268, 3281),
    *range(3488, 3532),
    *range(3600, 3720),
    114,
    115,
    116,
]
TEXTS = [b"# picks\ntime,v\n0,1500\n0.5,1700.5\n", b"0,5;1500\r\n1;1,7e3\r\n", "0\t1\t2\n3\t4\t5".encode("utf-16")]
CONFIG = b'[convert]\nchannels = 4\nheader = ["cdp=9"]\nmemory = "1G"\nscratch = "~/a"\nsalvage = true\nto = "su"\n'


def damaged(rng, originals, places=None, alphabet=b"\0\1\2\x7f\x80\xff"):
    raw = bytearray(originals[rng.integers(len(originals))])
    for _ in range(rng.integers(1, 7)):
        at = int(rng.choice(places) if places and rng.random() < 0.7 else rng.integers(len(raw) + 1))
        new = bytes(rng.choice(list(alphabet), rng.integers(1, 4)).tolist()) if rng.random() < 0.7 else rng.bytes(1)
        raw[at : at + (len(new) if rng.random() < 0.95 else int(rng.choice([0, 1, 280, 9999])))] = new
    return bytes(raw)


def survives(path, use, *originals):
    """Both outcomes must occur, or the damage is too light or too heavy to prove anything."""
    outcomes = set()
    for seed in range(ROUNDS):
        path.unlink(missing_ok=True)
        path.write_bytes(damaged(np.random.default_rng(seed), *originals))
        try:
            with warnings.catch_warnings(action="error"):
                use(path)
            outcomes.add("read")
        except DemultipleError as error:
            assert path.name in str(error), seed
            outcomes.add("refused")
        except Exception as error:
            pytest.fail(f"seed {seed}: {error!r}")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("salvage", [False, True])
def test_segy(tmp_path, caplog, salvage):
    def use(path):
        file = open_segy(path, salvage=salvage)
        file = (file.pair() or [file])[0]
        assert all(np.isfinite(file.field(name)).all() for name in FIELDS) and file.summary()["traces"]
        assert np.isfinite(file.survey.offset).all() and len(file.survey.shot) == file.shape[0]
        copy = tmp_path / "copy"
        copy.unlink(missing_ok=True)
        copy.write_bytes(written(file))
        every = np.arange(file.shape[0])
        assert np.array_equal(open_segy(copy).read(every), file.read(every))
        file.require_geometry()

    with caplog.at_level(logging.ERROR):
        survives(tmp_path / "fuzz.sgy", use, FILES, TELLING_BYTES)


def test_tables(tmp_path):
    def use(path):
        table = TextTable.read(path, "table").without_heading((1, 2, 3))
        assert np.isfinite(table).all() and table.ndim == 2 and 1 <= table.shape[1] <= 3

    survives(tmp_path / "fuzz.txt", use, TEXTS, None, b"0123456789.,;|\t\n\r \"'#-+eE")


@pytest.mark.parametrize("kind", ["joined", "compressed"])
def test_joined_and_compressed_files(tmp_path, caplog, kind):
    def use(path):
        file = open_segy(path)
        assert np.isfinite(file.read(np.arange(file.shape[0]))).all() and file.summary()["traces"]

    joined = [b"   1SY1.0RECORD".ljust(128) + FILES[0] + b"((Notes))".ljust(3200) + other for other in FILES[:5]]
    joined.append(FILES[6] + traces(VALUES, **LINE))
    originals = joined if kind == "joined" else [gzip.compress(raw, mtime=0) + bytes(900) for raw in joined]
    with caplog.at_level(logging.ERROR):
        survives(tmp_path / "fuzz.sgy", use, originals, TELLING_BYTES if kind == "joined" else None)


@pytest.mark.parametrize("kind", ["P1/90", "SPS", "table"])
def test_navigation(tmp_path, opened, caplog, kind):
    file = opened(navigation_text.raw())
    texts = {
        "P1/90": [navigation_text.p190(), navigation_text.p190(receivers=False, unit=0.3048)],
        "SPS": ["".join(navigation_text.sps(revision)) for revision in (0, 2)],
        "table": [navigation_text.table(), "ffid depth_ft static (ms)\n11 90 -4\n12 91 -5\n"],
    }[kind]

    def use(path):
        values = navigation_values([path], file, None)
        values = with_geometry(values, file, Spread()) if "source_x" in values else values
        assert opened(written(file, edits=edits_for(file, values, su=False))).shape == file.shape

    with caplog.at_level(logging.ERROR):
        survives(tmp_path / "fuzz.nav", use, [text.encode() for text in texts], None, b"0123456789.- \nSRXe")


def test_tables_with_headings(tmp_path, opened, caplog):
    file = opened(build(VALUES, record=np.repeat([1, 2], 3), **LINE))
    texts = [b"shot point, twt (ms)\n1, 20\n2, 25\n", b"# y x depth_ft\n50 500 90\n50 600 95\n70 550 99\n"]

    def use(path):
        rows = water_depth_rows(depth_columns(path), file, 1500)
        assert np.isfinite(rows).all() and rows.shape[1] in (2, 3)

    with caplog.at_level(logging.ERROR):
        survives(tmp_path / "fuzz.txt", use, texts, None, b"0123456789.,;\t\n ()#-xyztms")


def test_configs(tmp_path):
    def use(path):
        context = command.make_context("convert", ["--config", str(path)], parent=click.Context(main))
        assert context.params["config"] == path

    survives(tmp_path / "fuzz.toml", use, [CONFIG], None, b'0123456789.,[]{}="\n #-\\u')
