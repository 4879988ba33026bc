"""The loss of risk classes: by transform, by Hürlimann's (1993) recursion, or by simulation.

Under draws each class's count is Poisson, and a row of the expected claims is one scenario. Under
an exact posterior the classes are independent, each with a mixture of count laws.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft, special

from bayesprem.errors import AccuracyWarning, InputError, warn
from bayesprem.formatting import number
from bayesprem.loss.aggregate import AggregateLoss, Check
from bayesprem.loss.curve import Curve
from bayesprem.loss.engines import gridded, grids, mixing, panjer, simulation
from bayesprem.loss.engines.discretization import GridLoss, chunks
from bayesprem.loss.engines.fft import NEGLIGIBLE, Frequencies, expm1
from bayesprem.loss.engines.options import Options
from bayesprem.loss.portfolio import PortfolioRisk
from bayesprem.loss.sums_at_risk import SumsAtRisk

_OUTSIDE = 1e-18  # the most that the grid leaves out at either end


def claim_transform(steps: SumsAtRisk, position: int, frequencies: Frequencies) -> np.ndarray:
    """E[z^Y] − 1 for one claim of a class, by way of its tails, which keeps the digits near 1."""
    least, masses = steps.masses(position)
    terms, above = np.zeros(frequencies.size), np.cumsum(masses[::-1])[::-1]
    terms[: len(masses) + least - 1] = above[1 - least :]
    terms[frequencies.size + least :] -= np.cumsum(masses[:-least])
    return fft.rfft(terms) * frequencies.less_one(frequencies.points)


class _Portfolio:
    """In its methods, ``steps`` are the sums at risk as whole numbers of steps."""

    def __init__(self, risk: PortfolioRisk) -> None:
        self.risk, self.blocks = risk, risk.blocks()
        self.classes = [mixing.for_engine(each) for each in risk.counts]
        self.highest = math.inf if (risk.sums.amount > 0).any() else 0.0

    def window(self, sums: SumsAtRisk) -> tuple[float, float]:
        """Between which amounts the loss lies, by Chernoff's bound."""
        largest = np.abs(sums.amount).max(initial=0) or 1.0
        h, ends = 40 / largest * 2.0 ** -np.arange(0, 50, 0.5), []
        for sign in (-1, 1):
            gains = np.array([sums.average(np.expm1(sign * x * sums.amount)) for x in h]).T
            with np.errstate(all="ignore"):  # where the generating function diverges
                bounds = (self._cumulants(gains) - math.log(_OUTSIDE)) / h
            ends.append(sign * np.where(np.isfinite(bounds), bounds, 1e18 * largest).min())
        least, most = sums.amount.min(initial=0), sums.amount.max(initial=0)
        return min(ends[0], least) if least else max(ends[0], 0), max(ends[1], most) if most else 0

    def _cumulants(self, gains: np.ndarray) -> Any:
        """log E[e^(hS)] from each class's E[e^(hY)] − 1, a column for each h. NaN if infinite."""
        if self.risk.draws:
            return special.logsumexp(self.risk.expected_claims @ gains, 0, 1 / self.risk.draws)
        return sum(
            special.logsumexp(nodes.counts[:, None].log_pgf(gain), 0, nodes.weights[:, None])
            for nodes, gain in zip(self.classes, gains, strict=True)
        )

    def step(self, recursive: bool) -> float:
        """The sums' common unit; if that takes too many points, a step that keeps the variance."""
        low, high = self.window(self.risk.sums)
        span = high - (0 if recursive else low)
        most = 2**20 >> 4 * (bool(self.risk.draws) + recursive)
        if unit := self.risk.sums.common_unit(max(span, 1e-300) / most):
            return unit
        fine = math.sqrt(4e-4 * self.risk.variance / self.risk.claims.sum())
        return max(min(8 * span / most, fine), span / most)

    def _exact_transform(self, steps: SumsAtRisk, frequencies: Frequencies) -> Iterator[np.ndarray]:
        """E[z^S] − 1."""
        logs = np.zeros(frequencies.points, dtype=complex)
        for position, nodes in enumerate(self.classes):
            live = logs.real > NEGLIGIBLE
            u = claim_transform(steps, position, frequencies)[live]
            if len(nodes.weights) == 1:
                logs[live] += nodes.counts[0].log_pgf(u)
                continue
            gain = sum(w * expm1(nodes.counts[i].log_pgf(u)) for i, w in enumerate(nodes.weights))
            logs[live] += special.log1p(np.where(gain == -1, 1e-16 - 1, gain))
        yield expm1(logs)

    def _drawn_transform(self, steps: SumsAtRisk, frequencies: Frequencies) -> Iterator[np.ndarray]:
        """Each block's part of E[z^S] − 1."""
        classes, draws, expected = range(steps.classes), self.risk.draws, self.risk.expected_claims
        fewest = expected.min(axis=0)
        logs = sum(fewest[i] * claim_transform(steps, i, frequencies).real for i in classes)
        if np.sum(live := logs > NEGLIGIBLE) * max(draws, 100 * steps.classes) > 4e9:
            raise InputError(
                f"Mixing {draws:,} draws on {frequencies.size:,} points would take too long. "
                "Use a larger step, or exact()."
            )
        u = np.array([claim_transform(steps, i, frequencies)[live] for i in classes])
        for block, share in zip(self.blocks, self.blocks.shares, strict=True):
            total = np.full(frequencies.points, -share, dtype=complex)
            parts = (expected[rows] @ u.view(float) for rows in chunks(block, u.shape[1]))
            total[live] = sum(expm1(part.view(complex)).sum(axis=0) for part in parts) / draws
            yield total

    def by_fft(self, steps: SumsAtRisk, low: int, size: int) -> GridLoss:
        frequencies = Frequencies(2 * fft.next_fast_len(size // 2 + 1, real=True), 0.0)
        transform = self._drawn_transform if self.risk.draws else self._exact_transform
        sums = np.zeros((len(self.blocks), size))
        for block, gain in enumerate(transform(steps, frequencies)):
            masses = fft.irfft(gain, frequencies.size)
            masses[0] += self.blocks.shares[block]
            sums[block] = np.cumsum(np.roll(masses, -low)[:0:-1])[::-1][:size]
        # The curve cannot rise, and ends at 0, so what it does there is rounding.
        sf = sums.sum(axis=0)
        return GridLoss(sums, max((sf - np.minimum.accumulate(sf)).max(), -sf.min(), 1e-17 * sf[0]))

    def by_recursion(self, steps: SumsAtRisk, size: int) -> GridLoss:
        """The last stage is y·f(y) = Σ j·c(j)·f(y − j), with c the coefficients of the log pgf.

        The paper gets c from each class's distribution, by differences that cancel badly. Here
        Σ j·c(j)·z^j = (a + b)·z·φ′(z)/(1 − a·φ(z)), with φ the pgf of one claim: all terms add.
        """
        from scipy.signal import lfilter  # slow to import

        draws, terms, factors, log_first = max(self.risk.draws, 1), [], [], 0.0
        for position, nodes in enumerate(self.classes):
            coefficients, masses = nodes.counts.panjer(), steps.masses(position)[1]
            if coefficients is None or len(nodes.weights) > draws:
                raise InputError(
                    'method="recursive" needs one Gamma prior, or a known rate, in each class. '
                    'Use method="fft".'
                )
            a = coefficients[0].max()  # under draws it is 0
            length = min(size, int(len(masses) * (2 - 50 / np.log(max(a, 1e-300)))))
            panjer.refuse_if_slow(len(self.classes), length, len(masses))
            weighted = np.r_[np.arange(len(masses)) * masses, np.zeros(length)][:length]
            terms.append(lfilter([1], np.r_[1 - a * masses[0], -a * masses[1:]], weighted)[1:])
            factors.append(np.add(*coefficients))
            log_first = log_first + nodes.counts.log_pgf(-masses[1:].sum())
        length = max(int(np.flatnonzero(row).max(initial=0)) for row in terms) + 1
        panjer.refuse_if_slow(draws, size, length)
        table = np.array([np.r_[row, np.zeros(length)][:length] for row in terms])
        by_draw, sums, noise = np.transpose(factors), np.zeros((len(self.blocks), size)), 0.0
        for total, block in zip(sums, self.blocks, strict=True):
            for rows in chunks(block, size // 8):
                sf, errors = panjer.exceedance(
                    np.asarray(log_first)[rows], by_draw[rows] @ table, size
                )
                total += sf.sum(axis=0) / draws
                noise += errors.sum() / draws
        return GridLoss(sums, noise)

    def simulated(self, rng: np.random.Generator) -> AggregateLoss:
        risk, sums = self.risk, self.risk.sums
        work = np.minimum(np.bincount(sums.owner, minlength=sums.classes), risk.claims) + 1
        totals = np.zeros(simulation.periods_for(risk, work.sum()))
        for position in np.flatnonzero(sums.lives).tolist():
            nodes = self.classes[position]
            counts = nodes.counts[simulation.rows_for(risk, nodes.weights, len(totals), rng)]
            totals += sums.draw_totals(position, counts.draw(rng), rng)
        return simulation.checked(risk, totals, self.highest)


def aggregate_loss(risk: PortfolioRisk, asked: Options) -> AggregateLoss:
    portfolio, sums, recursive = _Portfolio(risk), risk.sums, asked.method == "recursive"
    if asked.method == "draws":
        return portfolio.simulated(np.random.default_rng(asked.seed))
    if recursive and risk.lowest < 0:
        raise InputError('The recursion cannot take negative sums at risk. Use method="fft".')
    step = asked.step or portfolio.step(recursive)
    steps = sums.in_steps(step, asked.discretization)
    low, high = portfolio.window(steps)
    low = 0 if recursive else math.floor(low)
    size = math.ceil(max(high - low, float(np.ptp(np.r_[steps.amount, 0])))) + 2
    grids.refuse_if_large(size, step)
    found = portfolio.by_recursion(steps, size) if recursive else portfolio.by_fft(steps, low, size)
    row = found.as_steps(portfolio.blocks, step, low)
    curves = Curve.replicated([row], math.inf, portfolio.highest)
    loss = AggregateLoss(risk, curves, asked.method or "fft", step)
    loss.checks = gridded.moment_checks(risk, *row[0].moments())
    loss.checks.append(Check("lost mass", row[0].after, 0.0, gridded.MASS_TOLERANCE))
    if moved := float(sums.units @ ~sums.is_on(step)):
        loss.variances = np.array([each.moments()[1] for each in row])
        how = "to the nearest point" if asked.discretization == "round" else "keeping the mean"
        grid = f"a grid of step {number(step)}"
        loss.notes.append(f"The sums of {number(moved)} lives were rounded onto {grid}, {how}.")
        if asked.step is None:
            change = math.sqrt(loss.variances[0] / risk.variance) - 1
            warn(
                f"{loss.notes[0]} They have no common unit that a grid could hold. The standard "
                f"deviation changes by {100 * change:.1g}%. To choose the grid, give a step.",
                AccuracyWarning,
            )
    gridded.warn_of_failed_checks(loss, asked)
    return loss
