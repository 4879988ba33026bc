"""A portfolio's loss distribution: by transform, by Hürlimann's recursion, or by simulation."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.formatting import number
from bayesprem.loss import gridded, grids, recursion, simulation
from bayesprem.loss.curve import Curve, Rows
from bayesprem.loss.distribution import LossDistribution
from bayesprem.loss.engines import Options
from bayesprem.loss.fft import Circle
from bayesprem.loss.lattice import Compounded
from bayesprem.loss.outcome import Moments, Outcome
from bayesprem.loss.pieces import Piece
from bayesprem.loss.portfolio.claims import IndependentClaims, SampledClaims
from bayesprem.loss.portfolio.holdings import Holdings

Claims = IndependentClaims | SampledClaims
_OUTSIDE = 1e-18  # the most that the grid leaves out at either end


def _window(claims: Claims, holdings: Holdings) -> tuple[float, float]:
    """Between which amounts the loss lies, by Chernoff's bound."""
    largest = np.abs(holdings.amount).max(initial=0) or 1.0
    h, ends = 40 / largest * 2.0 ** -np.arange(0, 50, 0.5), []
    for sign in (-1, 1):
        gains = np.array([holdings.average(np.expm1(sign * x * holdings.amount)) for x in h]).T
        with np.errstate(all="ignore"):  # where the generating function diverges
            bounds = (claims.cumulants(gains) - math.log(_OUTSIDE)) / h
        ends.append(sign * np.where(np.isfinite(bounds), bounds, 1e18 * largest).min())
    least, most = holdings.amount.min(initial=0), holdings.amount.max(initial=0)
    return min(ends[0], least) if least else max(ends[0], 0), max(ends[1], most) if most else 0


def _step(risk: Moments, claims: Claims, holdings: Holdings, recursive: bool) -> float:
    """The sums' common unit; if that takes too many points, a step that keeps the variance."""
    low, high = _window(claims, holdings)
    span, sampled = high - (0 if recursive else low), isinstance(claims, SampledClaims)
    most = 2**20 >> 4 * (sampled + recursive)
    if unit := holdings.common_unit(max(span, 1e-300) / most):
        return unit
    fine = math.sqrt(4e-4 * risk.variance() / claims.means().sum())
    return max(min(8 * span / most, fine), span / most)


def _transformed(claims: Claims, steps: Holdings, low: int, size: int) -> tuple[np.ndarray, float]:
    circle = Circle(2 * fft.next_fast_len(size // 2 + 1, real=True), 0.0)
    sums = np.zeros((len(claims.runs), size))
    for block, gain in enumerate(claims.transforms(steps, circle)):
        masses = fft.irfft(gain, circle.size)
        masses[0] += claims.runs.shares[block]
        sums[block] = np.cumsum(np.roll(masses, -low)[:0:-1])[::-1][:size]
    # The curve cannot rise, and ends at 0, so what it does there is rounding.
    sf = sums.sum(axis=0)
    rounding = max((sf - np.minimum.accumulate(sf)).max(), -sf.min(), 1e-17 * sf[0])
    return sums, float(rounding)


def _recurred(claims: Claims, steps: Holdings, size: int) -> tuple[np.ndarray, float]:
    sums, noise, count = np.zeros((len(claims.runs), size)), 0.0, 0
    for block, log_first, slopes in claims.recursions(steps, size):
        masses = recursion.recur(log_first, np.zeros(slopes.shape), slopes, size)
        sf, errors = recursion.exceedance(masses, log_first)
        sums[block] += sf.sum(axis=0)
        noise, count = noise + errors.sum(), count + len(sf)
    return sums / count, noise / count


def _on_grid(risk: Moments, claims: Claims, holdings: Holdings, asked: Options) -> Outcome:
    method = asked.method or "fft"
    recursive = method == "recursive"
    if recursive and (holdings.amount < 0).any():
        raise InputError('The recursion cannot take negative sums at risk. Use method="fft".')
    step = asked.step or _step(risk, claims, holdings, recursive)
    steps = holdings.in_steps(step, asked.discretization)
    low, high = _window(claims, steps)
    low = 0 if recursive else math.floor(low)
    size = math.ceil(max(high - low, float(np.ptp(np.r_[steps.amount, 0])))) + 2
    grids.refuse_if_large(size, step)
    found = _recurred(claims, steps, size) if recursive else _transformed(claims, steps, low, size)
    row = gridded.as_steps(Compounded(*found), claims.runs.shares, step, low)
    first: list[Piece] = list(row)
    rows, highest = Rows(lambda done: None if done else first), _highest(steps)
    curves = [Curve(rows, i, math.inf, highest) for i in range(len(row))]
    result = Outcome(risk, curves, method, step, asked.discretization)
    result.checks = gridded.moment_checks(result, *gridded.own_moments(row[0]))
    result.checks.append(gridded.Check("lost mass", row[0].after, 0.0, gridded.MASS_TOLERANCE))
    if moved := float(holdings.units @ ~holdings.is_on(step)):
        result.variances = np.array([gridded.own_moments(each)[1] for each in row])
        how = "to the nearest point" if asked.discretization == "round" else "keeping the mean"
        grid = f"a grid of step {number(step)}"
        note = f"The sums of {number(moved)} lives were rounded onto {grid}, {how}."
        result.notes.append(note)
        if asked.step is None:
            change = math.sqrt(result.variances[0] / risk.variance()) - 1
            warn(
                f"{note} They have no common unit that a grid could hold. The standard deviation "
                f"changes by {100 * change:.1g}%. To choose the grid yourself, give a step.",
                AccuracyWarning,
            )
    gridded.report(result, asked.step is not None)
    return result


def _highest(holdings: Holdings) -> float:
    return math.inf if (holdings.amount > 0).any() else 0.0


def _class_losses(
    sums: np.ndarray, shares: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Sum by sum or claim by claim, whichever are fewer."""
    work = min(len(sums), counts.mean())
    losses, cumulative = [], np.cumsum(shares)[:-1]
    for part in np.array_split(counts, min(int(len(counts) * work) // 2**18 + 1, len(counts))):
        if work == len(sums):
            losses.append(rng.multinomial(part, shares / shares.sum()) @ sums)
        else:
            paid = sums[np.searchsorted(cumulative, rng.random(part.sum()), "right")]
            losses.append(np.bincount(np.arange(len(part)).repeat(part), paid, len(part)))
    return np.concatenate(losses)


def _simulated(
    risk: Moments, claims: Claims, holdings: Holdings, rng: np.random.Generator
) -> Outcome:
    draws = len(claims.expected) if isinstance(claims, SampledClaims) else 0
    work = np.minimum(np.bincount(holdings.owner, minlength=holdings.classes), claims.means()) + 1
    periods = simulation.schedule(draws, bool(draws), work.sum())
    totals = np.zeros(periods)
    for position in np.flatnonzero(holdings.sizes).tolist():
        totals += _class_losses(
            *holdings.of_class(position), claims.draw(position, periods, rng), rng
        )
    edges = simulation.period_blocks(periods, draws)
    pieces = [simulation.empirical(totals, edges)]
    return simulation.as_outcome(risk, pieces, totals, edges, _highest(holdings))


def predictive(
    risk: Moments, claims: Claims, holdings: Holdings, asked: Options
) -> LossDistribution:
    if asked.method == "draws":
        outcome = _simulated(risk, claims, holdings, asked.rng)
    else:
        outcome = _on_grid(risk, claims, holdings, asked)
    outcome.lowest = -math.inf if (holdings.amount < 0).any() else 0.0
    outcome.draws = len(claims.expected) if isinstance(claims, SampledClaims) else 0
    return LossDistribution(outcome)
