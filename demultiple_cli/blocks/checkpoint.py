"""Finished traces kept in a folder, so that a killed run can continue.

A run is a fixed sequence of stages, so a stage is known by its name and by how often that name has come up.
What is recorded is traces, not blocks: the next run may cut the survey differently. A result that the run has let go
of shrinks to an excerpt.
"""

import gc
import json
import logging
import os
import re
import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from demultiple_cli.blocks import system
from demultiple_cli.blocks.files import OpenFile
from demultiple_cli.blocks.results import Excerpted, Watched
from demultiple_cli.blocks.saved import EXCERPT, WHOLE, Excerpt, SavedStage, open_saved
from demultiple_cli.errors import DemultipleError
from demultiple_cli.stage import Stage
from demultiple_cli.traces import Array, Traces

log = logging.getLogger(__name__)

VERSION = 2
MANIFEST = "checkpoint.json"
REMEDY = "delete it or name another folder with --checkpoint"


class _Kept(NamedTuple):
    saved: SavedStage
    fitted_on: Array
    result: weakref.ref[Watched]


class Checkpoint:
    """`identify` names all that decides the result. It is called at the first stage, once the inputs are open."""

    def __init__(self, folder: Path, identify: Callable[[], dict[str, str]]) -> None:
        self.folder, self._identify = folder, identify
        self._manifest: OpenFile | None = None
        self._seen: Counter[str] = Counter()
        self._kept: list[_Kept] = []
        self._excerpted: dict[Path, weakref.ref[Excerpted]] = {}  # in the order of the run
        self._computing = 0

    def __enter__(self) -> "Checkpoint":
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if not failure:
                self._shrink(self._kept)
        finally:
            if self._manifest:
                self._manifest.close()

    def claim(self) -> None:
        """Lock the folder, and refuse it if it belongs to another run."""
        if self._manifest:
            return
        self._manifest = manifest = open_saved(self.folder / MANIFEST)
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
        elif saved.get("version") in range(1, VERSION):
            log.warning("the checkpoint %s has an earlier format; computing it again", self.folder)
            self._start(manifest, identity)
        elif manifest.size or self._stage_files():
            self._compare(saved, identity)
        else:
            self._start(manifest, identity)

    def _start(self, manifest: OpenFile, identity: dict[str, str]) -> None:
        """Old stages go first, so that a crash cannot leave them under the new manifest."""
        for path in self._stage_files():
            path.unlink()
        os.ftruncate(manifest.descriptor, 0)
        manifest.write(0, memoryview(json.dumps({"version": VERSION, "run": identity}, indent=1).encode()))
        os.fsync(manifest.descriptor)

    def _stage_files(self) -> list[Path]:
        return [path for suffix in (WHOLE, EXCERPT) for path in self.folder.glob(f"*{suffix}")]

    def begin(self, stage: Stage) -> Path:
        """The file of the run's next stage. Results that the run no longer holds make room for it."""
        self.claim()
        gc.collect()  # or a cycle could keep a result that nothing uses
        self._shrink([kept for kept in self._kept if kept.result() is None])
        name = f"{re.sub('[^a-z0-9]+', '-', stage.name.lower())[:100]}-{stage.shape[0]}x{stage.shape[1]}"
        self._seen[name] += 1
        return self.folder / f"{name}-{self._seen[name]}{WHOLE}"

    def open(self, path: Path, stage: Stage) -> SavedStage:
        """The whole file of a stage, in place of any excerpt."""
        saved = SavedStage(path, stage.shape)
        path.with_suffix(EXCERPT).unlink(missing_ok=True)
        return saved

    def excerpted(self, path: Path, stage: Stage, compute: Callable[[], Traces]) -> Excerpted | None:
        """The stage's result, if only an excerpt of it is left."""
        if path.exists() or not path.with_suffix(EXCERPT).exists():
            return None
        log.info("%s: resuming, the checkpoint is past this stage", stage.name)
        excerpt = Excerpt(path.with_suffix(EXCERPT), stage.shape[1])
        result = Excerpted(stage.shape, excerpt, np.zeros(stage.shape[0], bool), compute)
        self._excerpted[path] = weakref.ref(result)
        return result

    def watched(self, saved: SavedStage, traces: Traces) -> Watched:
        """A finished stage's result. Its file stays whole for as long as the run holds this."""
        earlier = self._excerpted[saved.path]() if saved.path in self._excerpted else None
        result = Watched(
            traces, earlier.fitted_on if earlier else np.zeros(saved.shape[0], bool), lambda: self._computing > 0
        )
        self._kept.append(_Kept(saved, result.fitted_on, weakref.ref(result)))
        return result

    def restore_before(self, path: Path) -> None:
        """Make whole the earlier results that the run still holds, since a stage that has work left may read them."""
        for earlier, reference in list(self._excerpted.items()):
            if earlier == path:
                break
            if result := reference():
                result.whole()

    @contextmanager
    def computing(self) -> Iterator[None]:
        """What is read meanwhile is not needed again once the stage is saved."""
        self._computing += 1
        try:
            yield
        finally:
            self._computing -= 1

    def _shrink(self, spent: list[_Kept]) -> None:
        self._kept = [kept for kept in self._kept if not any(kept is other for other in spent)]
        for saved, fitted_on, _ in spent:
            if not fitted_on.all():
                saved.reduce_to(np.flatnonzero(fitted_on))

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
