"""The fit of a randomized-benchmarking decay."""

from dataclasses import dataclass

import numpy as np

from spintoc.aliases import Floats, QuantitiesLike
from spintoc.errors import InputError, warn
from spintoc.units import si_array


@dataclass(frozen=True, eq=False)
class Decay:
    """The paper's model, signal = (1 - spam_error) (1 - 2 gate_error)^length, and its data.

    Attributes:
        lengths, signal, errors: Clifford gates, mean signal and its standard error (NaN if
            not known), (n,).
        gate_error: one minus the average gate fidelity of one Clifford gate.
        spam_error: the error of state preparation and read-out.
        gate_error_sigma, spam_error_sigma: their standard uncertainties.
    """

    lengths: Floats
    signal: Floats
    errors: Floats
    gate_error: float
    gate_error_sigma: float
    spam_error: float
    spam_error_sigma: float

    def model(self, lengths: QuantitiesLike) -> Floats:
        """Return the fitted signal at any lengths."""
        gates = si_array(lengths, "fraction", "lengths")
        return (1 - self.spam_error) * (1 - 2 * self.gate_error) ** gates


def fit_decay(
    lengths: QuantitiesLike, signal: QuantitiesLike, errors: QuantitiesLike | None = None
) -> Decay:
    """Fit signals (n,), normalised to 1 for perfect gates, against sequence lengths (n,).

    Signals of the same length are averaged, and without `errors` their scatter gives the
    standard error. The fit is unweighted, because weights estimated from a few dozen skewed
    samples bias it; the standard errors are propagated through it, and enlarged if the points
    scatter about the curve by more than they allow. A signal far above 1 is refused.
    """
    decay = fitted_decay(lengths, signal, errors)
    start, excess = 1 - decay.spam_error, -decay.spam_error - 3 * decay.spam_error_sigma
    remedy = "Divide it by the signal of perfect gates"
    if start > 5 or excess > 0.5:
        if 20 < start < 120:
            remedy = "If it is in per cent, divide it by 100, or head its column like 'signal (%)'"
        raise InputError(f"The signal starts at {start:.3g}, but cannot exceed 1. {remedy}.")
    if excess > 0.05 or start < 0.1:
        warn(
            f"The signal starts at {start:.3g}, not a little below 1, so the error of preparation "
            f"and read-out means nothing. {remedy}."
        )
    if decay.gate_error < -3 * decay.gate_error_sigma - 1e-6:
        warn(
            "The signal grows with the length, which gives a negative error per gate. Check that "
            "the column holds the signal, not its loss."
        )
    return decay


def fitted_decay(
    lengths: QuantitiesLike, signal: QuantitiesLike, errors: QuantitiesLike | None = None
) -> Decay:
    """Return what `fit_decay` does, for a signal of any scale."""
    from scipy.optimize import least_squares

    r, mean, error = _averaged(lengths, signal, errors)

    def curve(p: Floats) -> Floats:
        return p[0] * np.exp(-p[1] * r / r.max())

    positive = mean > 0.05 * abs(mean).max()
    if positive.sum() < 2:
        raise InputError("The signal is not positive at two lengths. Check its sign and scale.")
    slope, intercept = np.polyfit(r[positive] / r.max(), np.log(mean[positive]), 1)
    guess = np.array([np.exp(intercept), -slope])
    fit = least_squares(lambda p: curve(p) - mean, guess, method="lm", xtol=1e-14, ftol=1e-14)
    if not fit.success:
        raise InputError("The signal does not follow a decay. Check the columns.")
    scatter = np.sum(fit.fun**2) / (len(r) - 2)
    variance = np.full(len(r), scatter)
    if np.isfinite(error).all() and error.any():
        variance = error**2 * max(1.0, scatter / np.mean(error**2))
    sigma = np.sqrt(np.linalg.pinv(fit.jac) ** 2 @ variance)
    rate = fit.x[1] / r.max()
    gate_sigma = np.exp(-rate) * sigma[1] / r.max() / 2
    numbers = (-np.expm1(-rate) / 2, gate_sigma, 1 - fit.x[0], sigma[0])
    return Decay(r, mean, error, *map(float, numbers))


def _averaged(
    lengths: QuantitiesLike, signal: QuantitiesLike, errors: QuantitiesLike | None
) -> tuple[Floats, Floats, Floats]:
    r, y = si_array(lengths, "fraction", "lengths"), si_array(signal, "fraction", "signal")
    given = np.zeros_like(y) if errors is None else si_array(errors, "fraction", "errors")
    if r.ndim != 1 or not r.shape == y.shape == given.shape:
        raise InputError("Give lengths, signal and errors as lists of equal length.")
    if (r < 0).any() or (given < 0).any():
        raise InputError(
            "A length or an error is negative. Give lengths, signal, errors in that order."
        )
    distinct, index, counts = np.unique(r, return_inverse=True, return_counts=True)
    if len(distinct) < 3:
        raise InputError("A fit with uncertainties needs at least three different lengths.")
    mean = np.bincount(index, y) / counts
    if errors is not None:
        return distinct, mean, np.sqrt(np.bincount(index, given**2)) / counts
    squares = np.bincount(index, (y - mean[index]) ** 2)
    return distinct, mean, np.sqrt(squares / np.where(counts > 1, counts * (counts - 1), np.nan))
