"""--write-signature"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from demultiple_cli.commands.types import FILE
from demultiple_cli.errors import DemultipleError

if TYPE_CHECKING:
    from demultiple_cli.acquisition.signature import Signature
    from demultiple_cli.commands.job import Job
    from demultiple_cli.methods.flow import Flow

write_signature_option = click.option(
    "--write-signature", type=FILE, help="Save the signature used: SEG-Y if named .sgy or .segy, else text."
)


def signature_of(flow: "Flow") -> "Signature":
    """That of a towed or seabed survey. A seabed flow must have run."""
    from demultiple_cli.methods.predictor import Predictor

    if isinstance(step := flow.steps[0], Predictor):
        signature, lack = step.prepared.signature, "no direct wave through water shows the signature"
    else:
        from demultiple_cli.methods.obc.flow import SeabedFlow

        found, lack = flow.run.section("obc4c"), "no gather gave a signature"
        signature = flow.first.found_signature(found) if isinstance(flow.first, SeabedFlow) else None
    if not signature:
        raise DemultipleError(f"{flow.run.survey.name}: {lack}; leave --write-signature out")
    return signature


def save_signature(job: "Job", signature: "Signature", path: Path) -> None:
    import numpy as np

    if path.suffix.lower() in (".sgy", ".segy"):
        job.write_new(
            signature.samples.astype(np.float32), signature.interval, {"delay": np.array([signature.start])}, path
        )
    else:
        with job.side_file(path) as temporary:
            signature.save(temporary)
