"""Finding a model's parts: take the highest peak that is left, and ask what explains it."""

from collections.abc import Iterator

import numpy as np

from spintoc.aliases import Floats
from spintoc.lab.signals.disturbances import cut_bad_end, cut_disturbance, cut_late_start
from spintoc.lab.signals.hum import FADING, KNOWN_PLACE, MOST_HARMONICS, as_hum
from spintoc.lab.signals.mains import Mains
from spintoc.lab.signals.model import Part, PartialFit, SignalModel
from spintoc.lab.signals.resonance import Resonance

MOST_LINES = 60
_MOST_SHAPES, _MOST_REJECTED = 8, 6
_MOST_WORK = 12_000  # derivatives; a usual signal takes a tenth of that
_WORTH_TRYING = 0.6  # of the threshold, since a peak raises the noise around it until it is fitted


def search(model: SignalModel, *, lines_first: bool) -> dict[Part, PartialFit]:
    """Fill a model with every significant part; return each with the fit that it came from.

    With `lines_first`, nothing is cut out while a clear line is left.
    """
    cut_bad_end(model)
    barred: list[tuple[float, float]] = []
    rejected = 0
    for _ in range(3 * MOST_LINES + MOST_HARMONICS):
        white = model.noise.in_time(model.residual())
        # In a comb, each harmonic wanders a little in its own way.
        teeth = model.harmonics.tolist() if model.mains and model.mains.is_comb else []
        skirts = [(f - 2 / model.noise.span, f + 2 / model.noise.span) for f in teeth]
        score, frequency, rate = model.noise.best_match(white, barred + skirts)
        waits = lines_first and score > model.noise.threshold(frequency)
        if not waits and (cut_late_start(model, white) or cut_disturbance(model, white, score)):
            _polished(model)
            model.reweigh()
            continue
        if score < KNOWN_PLACE or rejected == _MOST_REJECTED:
            break
        if len(model.lines) == MOST_LINES or model.work > _MOST_WORK:
            model.doubts.append(
                f"The search stopped after the strongest {len(model.lines)} peaks, and more is "
                "left than noise. Look at the residual with --plot."
            )
            break
        guess = Resonance(np.array([0, 0, frequency, rate]), model.noise.span)
        if trial := _explanation(model, guess, score, white):
            model.adopt(trial)
            model.reweigh()
            if len(trial.new) > 1 and model.mains in trial.new:  # its skirts may have gone
                model.focus(trial.new)
                model.adopt(model.tried(trial.new, trial.new))
                model.reweigh()
        else:
            barred.append((frequency - 2 * guess.breadth, frequency + 2 * guess.breadth))
            # What the hum's own fit left there would fail again, and slowly.
            reach = 5 / guess.span
            close = [f for f in model.harmonics if abs(f - frequency) < reach]
            barred += [(f - reach, f + reach) for f in close]
            known = [*model.harmonics.tolist(), *(line.frequency for line in model.lines)]
            is_new = all(abs(f - frequency) > 10 * guess.breadth for f in known)
            if is_new and score > 4 * KNOWN_PLACE:
                model.doubts.append(stray_peak(frequency))
            rejected += score < 4 * KNOWN_PLACE
    while _pruned(model, fits := _polished(model)):
        model.reweigh()
    return fits


def stray_peak(frequency: float) -> str:
    """Say that a peak is not among the results."""
    return f"A peak near {frequency:.4g} Hz fits no line, and is left out. Look at --plot."


def _explanation(
    model: SignalModel, guess: Resonance, score: float, white: Floats
) -> PartialFit | None:
    """Return the best of a new harmonic, a new line and a new shape, if it is significant."""
    threshold = model.noise.threshold(guess.frequency)
    hum = as_hum(model, guess, score, white)
    if not hum and score < _WORTH_TRYING * threshold:
        return None
    near = neighbours(model, guess)
    model.focus([guess, *near, *filter(None, [hum])])
    if hum:
        others = [part for part in near if not isinstance(part, Mains)]
        old: list[Part] = [*others, model.mains] if model.mains else [*others]
        steady = model.tried(old, [*others, hum])
        place = hum.place(len(model.harmonics))
        significant = steady.significance(steady.new[-1], place) > KNOWN_PLACE
        if significant and not guess.rate:
            return steady
    now = model.tried(near, near, steps=3)
    trial = model.tried(near, [*now.new, guess])
    if model.mains in near and not hum and score > 2 * KNOWN_PLACE:
        trial = min([trial, *_under_the_hum(model, now)], key=lambda each: each.cost)
    *rest, line = trial.new
    assert isinstance(line, Resonance)
    if hum and significant:
        # The hum's wander counts in a cost only where the hum is among the parts fitted.
        wander = model.tried(old, old, steps=1).cost - now.cost if old != near else 0.0
        if not trial.decays(line) or steady.cost - wander < trial.cost + 10:
            return steady
    lines = [part for part in rest if isinstance(part, Resonance)]
    if all(map(line.resolved_from, lines)):
        if line.breadth < 5 / line.span:  # a broad line's own wings still count as noise
            threshold = model.noise.threshold(line.frequency, line.breadth, trial.left)
        return trial if now.cost - trial.cost > _WORTH_TRYING * threshold else None
    host = min(
        (part for part in now.new if isinstance(part, Resonance)),
        key=lambda part: abs(part.frequency - guess.frequency) / part.breadth,
    )
    off_hum = abs(model.harmonics - host.frequency).min(initial=np.inf)
    if host.rate > host.frequency / 2 or off_hum < host.breadth + 3 / host.span:
        return None
    for terms in range(host.shapes.shape[1] + 2, _MOST_SHAPES + 1, 2):
        shaped = model.tried(near, [host.reshaped(terms) if p is host else p for p in now.new])
        if now.cost - shaped.cost > max(KNOWN_PLACE, 0.5 * score):
            return shaped
    return None


def _under_the_hum(model: SignalModel, now: PartialFit) -> Iterator[PartialFit]:
    """Try a line on the harmonics that seem to wander most, as they do with one on top."""
    mains = next(part for part in now.new if isinstance(part, Mains))
    for index in np.argsort(-mains.swings)[:2].tolist():
        frequency = float(model.harmonics[index])
        line = Resonance(np.array([0, 0, frequency, 5 / mains.span]), mains.span)
        if mains.swings[index] > 0.03 and all(map(line.resolved_from, model.lines)):
            yield model.tried(now.old, [*now.new, line])


def neighbours(model: SignalModel, line: Resonance) -> list[Part]:
    """Return the parts whose fit hangs together with a line's, the hum last."""
    near: list[Part] = [
        other
        for other in model.lines
        if other is not line
        and abs(other.frequency - line.frequency) < 5 * (other.breadth + line.breadth)
    ]
    reach = 5 * line.breadth + 10 / line.span
    if model.mains and model.mains.is_comb:  # slow to fit, so only for a line right on top
        reach = line.breadth * (line.rate * line.span > FADING)
    if model.mains and abs(model.harmonics - line.frequency).min() < reach:
        near.append(model.mains)
    return near


def _groups(model: SignalModel) -> list[list[Part]]:
    """Split the parts into sets that can be fitted apart."""
    groups: list[list[Part]] = [[model.mains]] if model.mains else []
    for line in model.lines:
        near = [line, *neighbours(model, line)]
        joined = [group for group in groups if any(part in group for part in near)]
        groups = [group for group in groups if group not in joined]
        groups.append(list(dict.fromkeys([*(part for group in joined for part in group), *near])))
    return groups


def _polished(model: SignalModel) -> dict[Part, PartialFit]:
    fits: dict[Part, PartialFit] = {}
    for group in _groups(model):
        model.focus(group)
        model.adopt(trial := model.tried(group, group))
        fits |= dict.fromkeys(trial.new, trial)
    return fits


def _pruned(model: SignalModel, fits: dict[Part, PartialFit]) -> bool:
    """Drop the least significant line; or else the harmonics that the fit can do without."""

    def share(line: Resonance) -> float:
        needed = model.noise.threshold(line.frequency, line.breadth, fits[line].left)
        return fits[line].significance(line) / needed

    if model.lines and share(weakest := min(model.lines, key=share)) < 1:
        del model.parts[weakest]
        return True
    for line in model.lines:  # a shape may have stood in for a neighbour that was found later
        shape, covariance = line.values[4:], fits[line].covariance(line)[4:, 4:]
        if shape.size and shape @ np.linalg.pinv(covariance) @ shape < KNOWN_PLACE:
            plain = Resonance(line.values[:4], line.span)
            model.adopt(fits[line]._replace(old=[line], new=[plain]))
            return True
    if not (mains := model.mains):
        return False
    scores = [fits[mains].significance(mains, mains.place(k)) for k in range(len(mains.orders))]
    needed = [index for index, score in enumerate(scores) if score > 0.8 * KNOWN_PLACE]
    if len(needed) == len(scores):
        return False
    model.adopt(fits[mains]._replace(old=[mains], new=[mains.keeping(needed)] if needed else []))
    return True
