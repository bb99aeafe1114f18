"""Splits short complex series into damped sinusoids, many series at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Complex = NDArray[np.complex128]

MOST_COMPONENTS = 6
_ORDER, _LEAST_SINGULAR_SHARE = 48, 0.01
_BATCH = 256


def components(series: Complex) -> tuple[Complex, Complex]:
    """Poles and amplitudes for each row, padded with NaN and zero.

    Like Kumaresan and Tufts we truncate the SVD of the prediction matrix. The poles then follow
    from that subspace's shift invariance, which spares finding 48 roots at every instant.
    """
    poles = np.full((len(series), MOST_COMPONENTS), np.nan, complex)
    amplitudes = np.zeros_like(poles)
    for start in range(0, len(series), _BATCH):
        batch = series[start : start + _BATCH]
        hankel = np.ascontiguousarray(sliding_window_view(batch, _ORDER + 1, axis=1))
        powers, vectors = np.linalg.eigh(hankel.transpose(0, 2, 1) @ hankel.conj())
        ranks = (powers[:, -MOST_COMPONENTS:] > _LEAST_SINGULAR_SHARE**2 * powers[:, -1:]).sum(
            axis=1
        )
        for rank in np.unique(ranks[ranks > 0]):
            rows = np.flatnonzero(ranks == rank)
            space = vectors[rows, :, -rank:]
            found = np.linalg.eigvals(_least_squares(space[:, :-1], space[:, 1:]))
            # A growing component is an artefact of the noise, and its powers would overflow.
            decaying = np.abs(found) < 1
            basis = np.where(decaying, found, 0)[:, None] ** np.arange(series.shape[1])[:, None]
            sizes = _least_squares(basis * decaying[:, None], batch[rows, :, None])[..., 0]
            poles[start + rows, :rank], amplitudes[start + rows, :rank] = (
                np.where(decaying, found, np.nan),
                sizes,
            )
    return poles, amplitudes


def _least_squares(design: Complex, targets: Complex) -> Complex:
    adjoint = design.conj().transpose(0, 2, 1)
    return np.asarray(
        np.linalg.solve(adjoint @ design + 1e-12 * np.eye(design.shape[2]), adjoint @ targets)
    )
