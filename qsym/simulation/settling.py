"""How long a run needs to forget its start, and whether it has. None of this enters the process itself."""

import numpy as np

from qsym.model import Model
from qsym.simulation.replication import Floats

Founder = tuple[int, ...] | None

BATCHES = 8
_NOTICEABLE = 1e-3


def _rates(model: Model) -> Floats:
    return np.array([model.k if model.lethal else 1, model.k]) if model.landscape is None else model.landscape


def _spare_effect(model: Model, start: Founder, division_rate: float, times: Floats) -> Floats:
    """Roughly, the share by which spare copies that are yet to decay still lift the mean fitness.

    A spare copy takes a lasting hit about once in 1/(αμ) divisions, and until then shields a load of about αμ.
    """
    hits, kinds = np.unique(np.array(model.karyotype.alphas) * model.mu, return_inverse=True)
    spares = np.bincount(kinds, np.array(start or model.karyotype.copies).clip(1) - 1)
    return np.exp(-np.outer(times, hits * division_rate)) @ (spares * hits)


def default_burn_in(model: Model, duration: float, start: Founder = None) -> float:
    """A quarter of the run, or up to three quarters where spare copies decay slowly."""
    rates, times = _rates(model), duration * np.linspace(0.25, 0.75, 11)
    effect = _spare_effect(model, start, float(np.sqrt(rates.min()) * np.sqrt(rates.max())), times)
    return float(times[np.argmax(effect <= max(_NOTICEABLE / 10, effect[-1]))])


def drift(model: Model, burn_in: float, batches: Floats, founder: Founder = None) -> str | None:
    """Why the averages, by replicate and by stretch after the burn-in, are not of a steady state; or None."""
    if np.isnan(batches).any():  # dying out is a result
        return None
    # With death the mean fitness can be 0, so changes are measured against k.
    mean, time = model.k if model.lethal else batches.mean(), np.linspace(-0.5, 0.5, BATCHES)
    deviations = batches - batches.mean(axis=1, keepdims=True)
    change = deviations.mean(axis=0) @ time / (time @ time)
    scatter = np.sqrt(((deviations - change * time) ** 2).sum() / (batches.size - len(batches) - 1))
    error = scatter / np.sqrt(len(batches) * (time @ time))
    # A transient at the very start can be far too sharp for a straight line to show.
    rest = batches[:, 1:]
    start = batches[:, 0].mean() - rest.mean()
    start_error = np.sqrt(rest.var(axis=1, ddof=1).mean() / len(batches))
    for shift, limit in ((change, 5 * error), (-start, 6 * start_error)):
        if abs(shift) > max(limit, _NOTICEABLE * mean):
            return f"the mean fitness still moved by {shift / mean:+.1%} after the burn-in of {burn_in:g}"
    room_to_fall = 1 - (0 if model.lethal else _rates(model).min() / mean)
    if min(room_to_fall, _spare_effect(model, founder, mean, np.array([burn_in]))[0]) > 3 * _NOTICEABLE:
        return f"spare copies were still decaying after the burn-in of {burn_in:g}"
    return None
