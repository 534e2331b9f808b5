"""Robust matching: local filters that depart from the survey's filter only as far as the data insist."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from demultiple_cli.traces import Array

P = dict(
    kappa=2.0,
    cap=0.3,
    q=0.5,
    eps=1e-3,
    floor=1e-3,
    tx=4,
    tt=0.7,
    gain=1.0,
    decay=0.7,
    reach=2,
    step=9,
    blur=0.15,
    cycles=2,
    over=1.3,
    mp=0.5,
    levels=[(400, 400, 5, 3.0), (48, 40, 5, 1.0), (24, 12, 5, 0.5), (16, 4, 3, 0.2)],
)


def match_robust(data, parts, period, window=None, reach=0):
    step = max(round(period / P["step"]), 1)
    tile = P["tx"], max(round(P["tt"] * period), 2)
    shape = tuple(-(-n // t) for n, t in zip(data.shape, tile))
    pad = [(0, s * t - n) for s, t, n in zip(shape, tile, data.shape)]
    total = sum(parts)
    terms = np.stack([_terms(np.pad(p, pad), P["reach"], step) for p in parts], 1).reshape(
        -1, shape[0] * tile[0], shape[1] * tile[1]
    )
    G, b, e = _sums(terms, np.pad(data - total, pad), tile)
    field = _fit(G, b, e, len(parts), tile, period)
    out = np.einsum("kxt,kxt->xt", terms, _spread(shape[0], tile[0]) @ (field @ _spread(shape[1], tile[1]).T))
    return total + out[: data.shape[0], : data.shape[1]]


def _terms(part, reach, step):
    n = part.shape[1]
    padded = np.pad(part, ((0, 0), (reach * step,) * 2))
    raw = [part]
    for k in range(1, reach + 1):
        early, late = (padded[:, (reach + s) * step :][:, :n] for s in (k, -k))
        raw += [early - late, early + late]
    raw = np.array(raw).reshape(len(raw), -1)
    gram = (raw @ raw.T).astype(float)
    gram = gram / (gram[0, 0] + 1e-30) + 1e-4 * np.eye(len(raw))
    T = np.linalg.inv(np.linalg.cholesky(gram)).astype(np.float32)
    return (T @ raw).reshape(-1, *part.shape)


def _sums(terms, residual, tile):
    f = np.concatenate([terms, residual[None]])
    K = len(f)
    f = f.reshape(K, -1, tile[0], f.shape[2])
    G = np.empty((K, K, f.shape[1], f.shape[3] // tile[1]), np.float32)
    for i in range(K):
        p = np.einsum("kaxt,axt->kat", f[i:], f[i])
        G[i, i:] = G[i:, i] = (p.reshape(-1, tile[1]) @ np.ones(tile[1], np.float32)).reshape(K - i, *G.shape[2:])
    return G[:-1, :-1], G[-1, :-1], G[-1, -1]


def _blur(a):
    c = np.float32(P["blur"])
    o = a.copy()
    o[1:] += c * a[:-1]
    o[:-1] += c * a[1:]
    a = o.copy()
    a[:, 1:] += c * o[:, :-1]
    a[:, :-1] += c * o[:, 1:]
    return a / (1 + 2 * c) ** 2


def _fit(G, b, e, M, tile, period):
    K, nx, nt = b.shape
    strength = _blur(G[:M, :M].sum((0, 1)))
    floor = P["eps"] * strength + P["floor"] * strength.mean() + 1e-30
    field = np.zeros_like(b)
    coefs = {}
    var = np.repeat([1 + P["gain"]] + [P["decay"] ** k for k in range(K // M - 1)], M)
    slope = b
    for cycle in range(P["cycles"]):
        for n, (x, t, k, share) in enumerate(P["levels"]):
            k = min(k * M, K)
            X, T = _hats(nx, round(2 * nx * tile[0] / x)), _hats(nt, round(2 * nt * tile[1] / (t * period)))
            misfit = _blur(np.maximum(e - np.einsum("kxt,kxt->xt", field, b + slope), 0)) + floor
            ratio = (misfit / (strength + 1e-30)).ravel()
            order = np.argsort(ratio)
            mass = np.cumsum(strength.ravel()[order] ** P["mp"])
            spread = share * min(P["kappa"] * ratio[order[np.searchsorted(mass, P["q"] * mass[-1])]], P["cap"])
            w = 1 / misfit if not P.get("ls") else 0 * misfit + 1 / misfit.mean()
            normal = (X @ (G[:k, :k] * w) @ T.T).transpose(2, 3, 0, 1)
            right = (X @ (slope[:k] * w) @ T.T).transpose(1, 2, 0)
            damping = 12 / tile[0] * period / tile[1] / spread / var[:k]
            old = coefs.get(n, 0)
            change = P["over"] * np.linalg.solve(normal + np.diag(damping), (right - damping * old)[..., None])[..., 0]
            coefs[n] = old + change
            field[:k] += X.T @ change.transpose(2, 0, 1).astype(np.float32) @ T
            slope = b - np.einsum("ijxt,jxt->ixt", G, field)
    return field


@lru_cache(maxsize=64)
def _hats(size, cells):
    if cells < 1:
        return np.ones((1, size), np.float32)
    cells = min(cells, size)
    place = (np.arange(size) + 0.5) / size * cells
    return np.maximum(1 - np.abs(place - np.arange(cells + 1)[:, None]), 0).astype(np.float32)


@lru_cache(maxsize=64)
def _spread(tiles, size):
    place = np.clip((np.arange(tiles * size) + 0.5) / size - 0.5, 0, tiles - 1)
    return np.maximum(1 - np.abs(place[:, None] - np.arange(tiles)), 0).astype(np.float32)
