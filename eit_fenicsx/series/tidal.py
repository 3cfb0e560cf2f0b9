"""From the frames of a chest to its tidal image and lung measures, if it breathes.

The tidal image is the picture of one frame, the mean end of breathing in, against another, the
mean end of breathing out. It is given the errors of a single breath: most of those repeat in every
breath, as does what the prior leaves unseen, and so do not shrink with the number of breaths.
"""

from dataclasses import dataclass, replace

import numpy as np

from eit_fenicsx.measurements.readings import rms
from eit_fenicsx.outcomes.estimate import Estimate
from eit_fenicsx.outcomes.series import LUNG_MEASURES, VERDICTS, Lungs, Timeline, Ventilation
from eit_fenicsx.runtime.arrays import Floats, Ints
from eit_fenicsx.runtime.seeds import generator
from eit_fenicsx.series.body import field_of
from eit_fenicsx.series.breaths import (
    SLOWEST,
    Cycles,
    cycles,
    cycles_per_minute,
    rhythms,
    without_leaps,
)
from eit_fenicsx.series.errors import learn_errors
from eit_fenicsx.series.faults import gaps
from eit_fenicsx.series.imager import Imager
from eit_fenicsx.series.lesson import Lesson
from eit_fenicsx.series.lungs import Chest
from eit_fenicsx.series.pictures import LEFT, RIGHT
from eit_fenicsx.series.posterior import Posterior
from eit_fenicsx.series.ratios import Ratios
from eit_fenicsx.series.survey import Survey, spread_over

_DRAWS, _DRAWS_OF_A_BREATH, _BREATHS_AT_ONCE = 1000, 100, 256
_HEART_RATES = 30.0, 260.0  # a minute


@dataclass(frozen=True, eq=False)
class Breathing:
    text: str
    lungs: Lungs | None = None
    ventilation: Ventilation | None = None


def find_breathing(
    lesson: Lesson, imager: Imager, timeline: Timeline, in_seconds: bool
) -> Breathing:
    """The strongest rhythm whose picture is that of lungs. One worker does it alone."""
    air = -(timeline.traces[RIGHT] + timeline.traces[LEFT])[:, 0]
    survey, time, usable = (
        lesson.survey,
        timeline.time,
        timeline.verdict != VERDICTS.index("misfit"),
    )
    none = "so there are no lung measures."
    if usable.sum() < 8:
        return Breathing(f"There are too few good frames to show a breath, {none}")
    index = np.arange(len(air))
    air, leaps = without_leaps(np.interp(index, index[usable], air[usable]))
    breaks = np.union1d(leaps, gaps(time))
    rate = 1 / float(np.median(np.diff(time))) if in_seconds else None
    errors, why = imager.errors, f"No breathing was found, {none}"
    if rate and len(air) / rate < 60 / SLOWEST:
        why += f" The recording's {len(air) / rate:.2g} s may be too short to hold a whole breath."
    elif rate:
        why += f" Check the rate of {rate:.3g} frames a second; --rate replaces it."
    chest = Chest.of(errors.model.solver.domain, field_of(errors.model))
    for period in rhythms(air, rate):
        if not len(found := cycles(air, period, usable, breaks)):
            continue
        some = spread_over(np.arange(len(found)))
        change = np.ma.masked_invalid(_changes(survey, errors.ratios, found, some)).mean(axis=0)
        (posterior,) = errors.posteriors(change.filled(np.nan)[None])
        image = -chest.basis @ (posterior.data @ posterior.linear.gain)
        period = float(np.mean(found.end - found.start))
        per_minute = 60 * rate / period if rate else None
        could_be_heart = not per_minute or _HEART_RATES[0] < per_minute < _HEART_RATES[1]
        if chest.shows_lungs(
            image, rms(change.filled(np.nan) / errors.ratios.scale), could_be_heart
        ):
            return _measure(lesson, imager, found, time, in_seconds)
        why = (
            f"No breathing was found, {none} There is a rhythm of "
            + (f"{per_minute:.0f} a minute" if per_minute else f"{period:.1f} frames")
            + ", but its picture is not that of lungs that fill."
            + " It may be the heart." * could_be_heart
        )
    return Breathing(why)


def _changes(survey: Survey, ratios: Ratios, found: Cycles, chosen: Ints) -> Floats:
    """The mean of the troughs before and after a peak takes out any steady drift."""
    start, peak, end = (ratios.changes(survey.frames(x[chosen])) for x in vars(found).values())
    return peak - (start + end) / 2


def _measure(
    lesson: Lesson, imager: Imager, found: Cycles, time: Floats, in_seconds: bool
) -> Breathing:
    body, before, random = imager.errors.body, imager.errors.ratios, generator(imager.seed, "lungs")
    survey, readings, count = lesson.survey, before.readings, len(found)
    empty = survey.mean(found.start)
    empty = readings.flat(np.where(np.isnan(empty), readings.grid(readings.values), empty))
    ratios = Ratios.of(readings.with_values(empty), body.uniform, before.has_gains)
    rows = _changes(survey, ratios, found, spread_over(np.arange(count)))
    errors = learn_errors(body, ratios, rows, lesson.stated, fast=True)
    imager = Imager(errors, replace(imager.effort, ess=_DRAWS), True, imager.workers, imager.seed)
    chest = Chest.of(body.model.solver.domain, field_of(errors.model))

    start, peak, end = (ratios.changes(survey.mean(x)[None]) for x in vars(found).values())
    change = peak - (start + end) / 2
    ((linear, _),) = errors.groups(change)
    (data,), (unexplained,) = linear.weights.data(change)
    climb = imager.climb(Posterior(linear, data), unexplained, "tidal image")
    # Chains would cost much and change the measures far less than the body's shape does.
    answer = replace(climb, max_evaluations=0, keeps_draws=True).on_fe(errors.model)
    if answer.verdict == "misfit" or errors.implausible:
        return Breathing("The model does not fit the breaths, so there are no lung measures.")
    assert answer.draws is not None
    covariance = linear.scale @ linear.scale.T if answer.covariance is None else answer.covariance
    canvas = imager.canvas
    tidal, sd = canvas.pictures(np.array([canvas.mean(-answer.mean), canvas.sd(covariance)]))
    measures = chest.measures(-answer.draws @ chest.basis.T, doubts := chest.doubts(random, _DRAWS))
    if not np.isfinite(measures).all():
        return Breathing("The breaths are too faint to place, so there are no lung measures.")
    rate = cycles_per_minute(found, time, random) if in_seconds else None

    each = np.empty((count, len(LUNG_MEASURES), 3))
    z = random.standard_normal((_DRAWS_OF_A_BREATH // 2, len(answer.mean)))
    for part in np.array_split(np.arange(count), -(-count // _BREATHS_AT_ONCE)):
        changes = _changes(survey, ratios, found, part)
        for linear, among in errors.groups(changes):
            means = -linear.weights.data(changes[among])[0] @ linear.gain @ chest.basis.T
            scatter = (np.vstack([z, -z]) @ linear.scale.T @ chest.basis.T).astype(np.float32)
            draws = [
                chest.measures(mean + scatter, doubts[:, : len(scatter)])
                for mean in means.astype(np.float32)
            ]
            each[part[among]] = np.moveaxis(np.quantile(draws, [0.5, 0.05, 0.95], axis=1), 0, 2)
    return Breathing(
        f"The measures rest on {count:,} whole breath{'s' * (count > 1)}. The tidal image, "
        f"which is held against the FE model even with --fast, is {answer.verdict}. Single breaths "
        "use the linear model. Left and right rest on the electrodes' numbering, so check that.",
        Lungs(rate, *(Estimate.of(draws) for draws in measures.T)),
        Ventilation(
            tidal,
            sd,
            time[found.start],
            time[found.end] - time[found.start],
            dict(zip(LUNG_MEASURES, each.swapaxes(0, 1), strict=True)),
        ),
    )
