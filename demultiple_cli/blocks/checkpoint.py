"""Finished traces kept in a folder, so that a killed run can continue.

A run is a fixed sequence of stages, so a stage is known by its name and by how often that name has come up.
What is recorded is traces, not blocks: the next run may cut the survey differently. Each trace has a checksum
instead of a flag, so whatever a crash or a power cut left half-written is simply computed again.
"""

import json
import logging
import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import OnDisk, OpenFile, Rows, cannot_write, pieces
from demultiple_cli.errors import DemultipleError
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array

log = logging.getLogger(__name__)

VERSION = 1
MANIFEST = "checkpoint.json"
REMEDY = "delete it or name another folder with --checkpoint"


class SavedStage:
    """One file: the samples of every trace, then an eight-byte checksum for each."""

    def __init__(self, file: OpenFile, shape: tuple[int, int]) -> None:
        self._samples, self._sums = OnDisk(file, shape), Rows(file, 4 * shape[0] * shape[1], 8)
        self.read = self._samples.read

    def has(self, block: Array) -> bool:
        sums = self._sums.read(block).view(np.uint64)[:, 0]
        parts = pieces(len(block), 4 * self._samples.shape[1])
        return bool(sums.all()) and all(np.array_equal(_checksums(self.read(block[p])), sums[p]) for p in parts)

    def write(self, block: Array, samples: Array) -> None:
        self._samples.write(block, samples)
        self._sums.write(block, _checksums(samples))


def _checksums(samples: Array) -> Array:
    """One more than the sum of each trace's words: never zero, which stands for a trace not yet done."""
    return np.ascontiguousarray(samples, np.float32).view(np.uint32).sum(axis=1, dtype=np.uint64) + np.uint64(1)


class Checkpoint:
    """`identify` names all that decides the result. It is called at the first stage, once the inputs are open."""

    def __init__(self, folder: Path, identify: Callable[[], dict[str, str]]) -> None:
        self.folder, self._identify = folder, identify
        self._manifest: OpenFile | None = None
        self._seen: Counter[str] = Counter()

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, *_: object) -> None:
        if self._manifest:
            self._manifest.close()

    def claim(self) -> None:
        """Lock the folder, and refuse it if it belongs to another run."""
        if self._manifest:
            return
        self._manifest = manifest = self._open(MANIFEST)
        if not system.lock(manifest.descriptor):
            raise DemultipleError(
                f"the checkpoint {self.folder} is in use by another run; give each command a folder of its own"
            )
        identity, saved = self._identify(), _parse(manifest.peek(0, 1 << 20))
        if earlier := _earlier_release(saved, identity):
            log.warning(
                "the checkpoint %s is from release %s, whose results differ; computing it again", self.folder, earlier
            )
            self._start(manifest, identity)
        elif manifest.size or any(self.folder.glob("*.stage")):
            self._compare(saved, identity)
        else:
            self._start(manifest, identity)

    def _start(self, manifest: OpenFile, identity: dict[str, str]) -> None:
        """Old stages go first, so that a crash cannot leave them under the new manifest."""
        for path in self.folder.glob("*.stage"):
            path.unlink()
        os.ftruncate(manifest.descriptor, 0)
        manifest.write(0, memoryview(json.dumps({"version": VERSION, "run": identity}, indent=1).encode()))
        os.fsync(manifest.descriptor)

    def stage(self, stage: Stage) -> SavedStage:
        self.claim()
        count, length = stage.shape
        name = f"{re.sub('[^a-z0-9]+', '-', stage.name.lower())[:100]}-{count}x{length}"
        self._seen[name] += 1
        return SavedStage(self._open(f"{name}-{self._seen[name]}.stage", count * (4 * length + 8)), stage.shape)

    def _open(self, file_name: str, size: int | None = None) -> OpenFile:
        path, name = self.folder / file_name, f"the checkpoint {self.folder}"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            file = OpenFile(system.open_binary(path, os.O_RDWR | os.O_CREAT), path, name)
            if size is not None:
                os.ftruncate(file.descriptor, size)
        except OSError as error:
            raise cannot_write(name, error) from error
        return file

    def _compare(self, manifest: dict[str, Any], identity: dict[str, str]) -> None:
        name, recorded = f"the checkpoint {self.folder}", manifest.get("run")
        if manifest.get("version", VERSION) != VERSION:
            raise DemultipleError(f"{name} has format version {manifest['version']}, not {VERSION}; {REMEDY}")
        if not isinstance(recorded, dict):
            raise DemultipleError(f"{name} has a damaged {MANIFEST}; {REMEDY}")
        if differing := [key for key in identity | recorded if identity.get(key) != recorded.get(key)]:
            what = "command" if "command" in differing else ", ".join(differing)
            raise DemultipleError(f"{name} is from a run that differs in its {what}; repeat that run, or {REMEDY}")


def _earlier_release(manifest: dict[str, Any], identity: dict[str, str]) -> str | None:
    """The release that wrote the manifest, if it came before this one."""
    recorded = manifest.get("run")
    theirs = str(recorded.get("release", "")) if isinstance(recorded, dict) else ""
    before, now = (
        [int(part) for part in re.findall(r"\d{1,9}", text)] for text in (theirs, identity.get("release", ""))
    )
    return theirs if before and before < now else None


def _parse(raw: bytes) -> dict[str, Any]:
    try:
        manifest = json.loads(raw)
    except ValueError:
        return {}
    return manifest if isinstance(manifest, dict) else {}
