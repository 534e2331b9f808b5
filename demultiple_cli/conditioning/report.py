"""Say what conditioning found."""

from collections.abc import Mapping

from demultiple_cli.messages import log

OF_TRACES = ("bursts", "noisy", "reversed", "weak", "strong", "misfires")  # the kinds of finding that name traces
SPOILERS = ("envelopes", "agc", "nmo")  # these have a warning of their own


def report_findings(name: str, findings: Mapping[str, str]) -> None:
    """Bad traces are worth a look, so they are named in a warning; what concerns the whole survey is just said."""
    named = [text for kind, text in findings.items() if kind in OF_TRACES]
    general = [text for kind, text in findings.items() if kind not in (*OF_TRACES, *SPOILERS)]
    if named:
        log.warning("%s has %s; mended for the prediction only", name, "; ".join(named))
    if general:
        log.info("allowing for: %s", "; ".join(general))
