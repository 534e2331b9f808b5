"""The examples of docs/adding-a-method.md, put into a copy of the package just as the page says."""

import os
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from shot_gathers import event, hyperbolas, line
from surveys import decibels

import demultiple_cli

PAGE = (Path(__file__).parents[1] / "docs" / "adding-a-method.md").read_text()
BLOCK = r":\n\n```\w+\n(.*?)```"
SURVEY = line(12, 24)
PLACES = {"source_x": SURVEY.source[:, 0], "receiver_x": SURVEY.receiver[:, 0], "record": SURVEY.shot + 1}


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The variables under which Python imports the extended copy."""
    package = tmp_path_factory.mktemp("extended") / "demultiple_cli"
    shutil.copytree(Path(demultiple_cli.__file__).parent, package)
    files = re.findall(r"Save it as `(\S+)`" + BLOCK, PAGE, re.DOTALL)
    lines = re.findall(r"Add this line to `(\w+)` in `(\S+)`" + BLOCK, PAGE, re.DOTALL)
    assert (len(files), len(lines)) == (2, 2)
    for path, code in files:
        (package / path).write_text(code)
    for table, path, code in lines:
        opening = re.compile(rf"^{table} = [({{]\n", re.MULTILINE)
        text = (package / path).read_text()
        end = opening.search(text).end()
        (package / path).write_text(f"{text[:end]}    {code}{text[end:]}")
    return os.environ | {"PYTHONPATH": str(package.parent)}


@pytest.fixture
def extended(demultiple, environment):
    return partial(demultiple, env=environment)


@pytest.fixture
def python(environment, tmp_path):
    def run(code):
        subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path, check=True)

    return run


def example(command):
    """The words of the page's own call of this command."""
    return re.search(rf"^demultiple ({command} .*)$", PAGE, re.MULTILINE)[1].split()


def test_the_subtraction_works_by_flag_by_config_and_from_python(extended, python, write_segy, read_segy, tmp_path):
    primaries, multiples = hyperbolas(SURVEY, (0.15,), 3000), hyperbolas(SURVEY, (0.5, 0.7, 0.9), 1500)
    model = multiples * np.random.default_rng(0).uniform(0.5, 2, (len(SURVEY), 1))
    write_segy(tmp_path / "shots.sgy", primaries + multiples, **PLACES)
    write_segy(tmp_path / "model.sgy", model, **PLACES)
    (tmp_path / "run.toml").write_text('[subtract]\nmethod = "scale"\n')
    np.savez(tmp_path / "given.npz", primaries + multiples, model, SURVEY.source, SURVEY.receiver)

    assert extended(*example("subtract")).returncode == 0
    clean = read_segy(tmp_path / "clean.sgy").samples
    by_default = read_segy(extended("subtract", "shots.sgy", "model.sgy").stdout).samples
    assert decibels(multiples, clean - primaries) > 30 > 15 > decibels(multiples, by_default - primaries)
    by_config = extended("subtract", "shots.sgy", "model.sgy", "--config", "run.toml")
    assert np.array_equal(read_segy(by_config.stdout).samples, clean)
    python(
        "import numpy as np; from demultiple_cli import api\n"
        "np.save('clean.npy', api.subtract(*np.load('given.npz').values(), 0.004, method='scale'))"
    )
    np.testing.assert_allclose(np.load(tmp_path / "clean.npy"), clean, atol=1e-4)


def test_both_are_in_the_help_which_still_needs_no_numpy(extended, python):
    assert b"One least-squares scale" in extended("subtract", "--help").stdout
    assert b"--subtract [scale|" in extended("srme", "--help").stdout
    assert b"flat across a gather" in extended("--help").stdout
    assert b"as its median trace" in extended("flat", "--help").stdout
    python(
        "import sys; from demultiple_cli.commands.main import main\n"
        "for name in ('flat', 'subtract'): main([name, '--help'], standalone_mode=False)\n"
        "sys.exit('numpy' in sys.modules)"
    )


def test_the_per_gather_method_emits_model_primaries_and_pairs(extended, write_segy, read_segy, tmp_path):
    primaries, multiples = event(np.full(len(SURVEY), 0.2)), event(0.6 + 0.02 * SURVEY.shot)
    live = np.arange(len(SURVEY)) != 30
    write_segy(tmp_path / "shots.sgy", primaries + multiples, kind=np.where(live, 1, 2), **PLACES)
    given = read_segy(tmp_path / "shots.sgy")

    assert extended(*example("flat")).returncode == 0
    clean = read_segy(tmp_path / "clean.sgy")
    np.testing.assert_allclose(clean.samples[live], primaries[live], atol=1e-4)
    assert np.array_equal(clean.samples[~live], given.samples[~live]) and np.array_equal(clean.headers, given.headers)
    flat = partial(extended, "flat", "shots.sgy", "--below", 0.4)
    np.testing.assert_allclose(read_segy(flat("--jobs", 2).stdout).samples, multiples * live[:, None], atol=1e-4)
    piped = extended("subtract", "--method", "direct", stdin=flat("--emit", "pairs").stdout)
    assert np.array_equal(read_segy(piped.stdout).samples, clean.samples)
    matched = read_segy(flat("--emit", "primaries", "--subtract", "scale").stdout).samples
    assert decibels(multiples[live], (matched - primaries)[live]) > 30
    spared = read_segy(flat("--emit", "primaries", "--start-time", 1.0).stdout).samples
    assert np.array_equal(spared[:, :250], given.samples[:, :250])


@pytest.mark.parametrize("gather", ["shot", "receiver", "cmp", "offset"])
def test_the_per_gather_method_sorts_shuffled_traces(gather, extended, write_segy, read_segy, tmp_path):
    """Each gather holds one random trace throughout, so that only the right sorting gives the data back."""
    random = np.random.default_rng(1)
    source, receiver = PLACES["source_x"], PLACES["receiver_x"]
    key = {"shot": source, "receiver": receiver, "cmp": source + receiver, "offset": SURVEY.offset}[gather]
    number = np.unique(key, return_inverse=True)[1]
    order = random.permutation(len(SURVEY))
    data = random.standard_normal((number.max() + 1, 50), np.float32)[number[order]]
    write_segy(tmp_path / "shots.sgy", data, **{name: values[order] for name, values in PLACES.items()})
    assert np.array_equal(read_segy(extended("flat", "shots.sgy", "--gather", gather).stdout).samples, data)
    other = "offset" if gather == "shot" else "shot"
    assert decibels(data, data - read_segy(extended("flat", "shots.sgy", "--gather", other).stdout).samples) < 3


def test_the_per_gather_method_plans_and_repeats_a_run_from_its_config(extended, write_segy, read_segy, tmp_path):
    write_segy(tmp_path / "shots.sgy", event(0.2 + 0 * SURVEY.shot) + event(0.6 + 0 * SURVEY.shot), **PLACES)
    plan = extended("flat", "shots.sgy", "--dry-run", "-o", "out.sgy")
    assert b"flat" in plan.stdout and not (tmp_path / "out.sgy").exists()
    first = extended("flat", "shots.sgy", "--below", 0.4, "--write-config", "run.toml")
    again = extended("flat", "shots.sgy", "--config", "run.toml", "--checkpoint", "kept")
    model = read_segy(again.stdout).samples
    assert np.array_equal(model, read_segy(first.stdout).samples) and model.any() and not model[:, :100].any()
