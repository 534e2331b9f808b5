"""Robust matching: local filters that depart from the survey's filter only as far as the data insist."""

from dataclasses import dataclass

import numpy as np

from demultiple_cli.subtract.windows import Windows, smooth, window_sums
from demultiple_cli.traces import Array


@dataclass(frozen=True)
class Level:
    traces: float
    samples: float
    reach: int
    step: int
    rounds: int = 2

P = dict(kappa=1.0, cap=0.3, q=0.5, eps=1e-3, floor=1e-4, sx=2, st=0.4, ridge=0.02, gain=1.0, power=1.0,
  levels=[(200,100,3,2),(48,24,2,2),(24,10,2,2),(16,4,1,2)])

def match_robust(data, models, period, levels=None):
    step = max(round(period / 9), 1)
    parts = list(models)
    for x, t, reach, rounds in P['levels']:
        parts = _refine(data, parts, Level(x, t * period, reach, step, rounds), period)
    return sum(parts)

def _refine(data, parts, level, period):
    windows = Windows.covering(data.shape, level.traces, level.samples)
    total = sum(parts)
    st = max(round(P['st'] * period), 1)
    strength = smooth(total**2, P['sx'], st)
    floor = P['eps'] * strength + P['floor'] * strength.mean() + 1e-30
    design = np.concatenate([windows.lagged(part, level.reach, level.step) for part in parts], axis=2)
    plain = (design @ design.swapaxes(2, 3)).sum((0, 1), dtype=float)
    residual = start = data - total
    n = 2 * level.reach + 1
    cov = np.zeros_like(plain)
    for j in range(len(parts)):
        s = slice(j * n, j * n + n)
        R = plain[s, s] + 1e-30 * np.eye(n)
        R = R / R[level.reach, level.reach]
        cov[s, s] = np.linalg.inv(R + P['ridge'] * np.eye(n))
        cov[j * n + level.reach, j * n + level.reach] += P['gain']
    prior = np.linalg.inv(cov)
    filters = np.zeros((windows.strips + 1, windows.rows + 1, len(prior)))
    for k in range(level.rounds):
        misfit = smooth(residual**2, P['sx'], st) + floor
        if k == 0:
            ratio = (misfit / (strength + 1e-30))[::2, ::st].ravel()
            order = np.argsort(ratio)
            mass = np.cumsum(np.sqrt(strength[::2, ::st].ravel()[order]))
            spread = min(P['kappa'] * ratio[order[np.searchsorted(mass, P['q'] * mass[-1])]], P['cap'])
        weighted = design * windows.cut(1 / misfit)[:, :, None]
        normal = window_sums(weighted @ design.swapaxes(2, 3)).astype(float)
        right = window_sums(weighted @ windows.cut(residual)[..., None]).astype(float)
        damping = prior * (2 * min(windows.width,P.get('coh',12)) * period / spread)
        filters += np.linalg.solve(normal + damping, right - damping @ filters[..., None])[..., 0]
        changes = [windows.join(windows.apply(filters[..., j*n:j*n+n], design[:, :, j*n:j*n+n])) for j in range(len(parts))]
        residual = start - sum(changes)
    return [p + c for p, c in zip(parts, changes)]
