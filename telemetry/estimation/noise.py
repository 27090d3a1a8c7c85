"""How much each row and each parameter may stray on a healthy plant."""

import numpy as np
from scipy import linalg

from pumptwin.telemetry.codec import Floats
from pumptwin.telemetry.estimation.boundaries import Volumes
from pumptwin.telemetry.estimation.measurement_map import FLOWS, PRESSURES
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.estimation.parameters import Parameter
from pumptwin.telemetry.model.monitor_tables import SensorBaseline

PERSISTENCE_S = 1200.0
"""Noise gives one independent sample in this time: a correlation of 0.9 a minute apart."""
UNCALIBRATED = 0.6
"""Priors are generous, for calibration's sake. Detection uses this share of them, so that its
threshold falls at 3.3 of their standard deviations."""
PROVISIONAL = 0.1
"""The share of each prior that single steps still allow for, whatever has been seen since."""
STRAIGHT_NOISES, STRAIGHT_M, STRAIGHT_FLOW = 3.0, 0.15, 0.05
"""The network is as good as linear over a few times a row's noise or, for fine sensors, over this
much head and this share of a flow."""


def family(parameter: Parameter) -> str:
    """The parameters whose scatter a calibration learns as one."""
    return f"sensor {parameter.place[1]}" if parameter.place[0] == "sensors" else parameter.what


class NoiseModel:
    """Standard deviations: the defaults, scaled by what the baseline learnt."""

    def __init__(self, model: Model) -> None:
        self.model, mapping, baseline = model, model.mapping, model.plant.baseline
        self.families = [family(parameter) for parameter in model.parameters]
        self.row_families = [f"sensor {mapping.channels[k].id}" for k in mapping.predicted]
        self.row_families += [f"balance {id_}" for id_ in mapping.balances]
        noise, wander, spread = {}, {}, {}
        if baseline:
            sensors: dict[str, SensorBaseline] = baseline.sensors
            noise = baseline.noise | {f"sensor {k}": each.noise for k, each in sensors.items()}
            wander = baseline.wander | {f"sensor {k}": each.wander for k, each in sensors.items()}
            wander["history"] = max(wander.get("history", 1.0), 1.0)  # see `Aquifers`
            spread = baseline.spread
        self.scale(noise, wander, spread)
        weight = model.plant.properties.weight_nm3
        quantities = [mapping.channels[k].quantity for k in mapping.predicted]
        quantities += ["flow"] * len(mapping.balances)
        metres = [weight if k in PRESSURES else k in ("head", "drawdown") for k in quantities]
        flows = np.isin(quantities, FLOWS)
        self._straight = STRAIGHT_M * np.array(metres, float), STRAIGHT_FLOW * flows
        self.correlated = max(PERSISTENCE_S / model.plant.monitor.step_s, 1.0)
        """How many steps make one independent sample."""
        self.downdate = self.baseline_downdate = np.zeros((len(self.prior), 0))
        """U such that what is known takes U U' off the coefficients' prior covariance."""
        self.prior_share = 1.0 if baseline else UNCALIBRATED
        self.baseline_sd = self.prior_share * self.prior
        """With `baseline_downdate`, the filter's initial covariance."""
        self.posterior_variance = self.baseline_sd**2
        """The variance that each coefficient still has."""
        self.margin = 0.0

    def narrow(self, whitened: Floats) -> None:
        """For single steps, take what an uncalibrated monitor has seen so far for a baseline."""
        kept = self.baseline_downdate, self.baseline_sd
        self.learn(whitened)
        self.baseline_downdate, self.baseline_sd = kept
        self.margin = PROVISIONAL

    def widen(self, noise_sd: Floats, drift_sd: Floats, rows: Floats) -> None:
        """Take the standard deviations that the filter has learnt, and a factor for each row."""
        self.noise_sd, self.drift_sd, self._widened = noise_sd, drift_sd, rows
        self.least = rows * self._floors

    def scale(
        self, noise: dict[str, float], wander: dict[str, float], spread: dict[str, float]
    ) -> None:
        """Set the standard deviations to these multiples of their defaults, by name or family."""
        model, mapping = self.model, self.model.mapping
        names = list(zip(model.index, self.families, strict=True))
        self.noise_sd, self.drift_sd = (
            model.column_of(key) * [table.get(own, table.get(shared, 1.0)) for own, shared in names]
            for key, table in (("noise_sd", noise), ("drift_sd", wander))
        )
        spreads = [spread.get(e.name, spread.get(e.what, 1.0)) for e in model.parameters]
        self.prior = model.column_of("prior") * spreads
        channels = [mapping.channels[k] for k in mapping.predicted]
        floors = [mapping.floor(k) for k in mapping.predicted]
        areas = Volumes(model).areas_m2
        for area_m2, each in zip(areas, mapping.level_inputs, strict=True):
            level_m = mapping.channels[each.sensor].sigma(mapping.typical[each.sensor]) * each.scale
            floors.append(np.sqrt(2) * area_m2 * level_m / max(model.plant.monitor.step_s, 60.0))
        scales = np.array([noise.get(name, 1.0) for name in self.row_families])
        self._floors, self._widened = scales * floors, np.ones(len(floors))
        self.least = self._floors
        """Each row's own noise at a reading of zero."""
        self._shares = scales * [*(each.accuracy[1] for each in channels), *[0.0] * len(areas)]

    def noise(self, rows: Floats) -> Floats:
        """The standard deviation of each row's own noise, at these values."""
        return np.asarray(self._widened * np.fmax(self._floors, self._shares * np.abs(rows)))

    def straight(self, rows: Floats) -> Floats:
        """How far each row may be moved by its slopes alone, without another solve."""
        fixed, shares = self._straight
        return np.asarray(np.fmax(STRAIGHT_NOISES * self.noise(rows), fixed + shares * abs(rows)))

    def learn(self, whitened: Floats) -> None:
        """Narrow the priors by observations, given as their whitened Jacobian."""
        fitted = np.flatnonzero(self.prior)
        scaled = whitened[:, fitted] * self.prior[fitted]
        if len(scaled) < len(fitted):
            values, vectors = linalg.eigh(scaled @ scaled.T)
            keep = values > 1e-2
            factor = scaled.T @ (vectors[:, keep] / np.sqrt(1 + values[keep]))
        else:
            values, vectors = linalg.eigh(scaled.T @ scaled)
            keep = values > 1e-2
            factor = vectors[:, keep] * np.sqrt(values[keep] / (1 + values[keep]))
        self.downdate = np.zeros((len(self.prior), factor.shape[1]))
        self.downdate[fitted] = factor * self.prior[fitted, None]
        self.prior_share, self.baseline_sd, self.baseline_downdate = 1.0, self.prior, self.downdate
        explained = np.square(self.downdate).sum(axis=1)
        self.posterior_variance = np.maximum(self.prior**2 - explained, 0.0)

    def systematic_covariance(self, jacobian: Floats, extra: Floats | float = 0.0) -> Floats:
        """The covariance of the errors that do not average out. `extra` adds variances.

        The Jacobian's columns are followed by its product with `downdate`.
        """
        share = self.prior_share**2 + self.margin**2
        variances = self.drift_sd**2 + share * self.prior**2 + extra
        columns = np.flatnonzero(variances)
        scaled = jacobian.take(columns, axis=1) * np.sqrt(variances[columns])
        explained = jacobian[:, len(variances) :]
        return np.asarray(scaled @ scaled.T - explained @ explained.T)
