"""Means over an interval in which a pump ran for part of the time, or a level moved."""

import numpy as np

from pumptwin.telemetry.codec import Flags, Floats, Indices
from pumptwin.telemetry.estimation.jacobian import ADJOINT_FROM
from pumptwin.telemetry.estimation.measurement_model import Model
from pumptwin.telemetry.screening.steps import SNAPSHOT_SETTLINGS


class PartRuns:
    """The zones in which every switch reports its share of the time, as a mean of `running`.

    The other means of the same period are then the time-weighted mix of the zone's states. With
    two part-runs in a zone, their overlap is unknown, and so is the mix.
    """

    def __init__(self, model: Model, switch_zones: Indices, sensor_zones: Flags) -> None:
        mapping, count = model.mapping, sensor_zones.shape[1]
        self._switch_zones, self._sensor_zones = switch_zones, sensor_zones
        means_s = np.array(
            [
                (each.sensor.period_s or np.nan) if each.averaged and not each.counts else np.nan
                for each in mapping.channels
            ]
        )
        zone_s = np.full(count, np.nan)
        self._speeds: list[tuple[int, int]] = []  # a switch, and the sensor of its speed
        for zone in set(switch_zones.tolist()):
            periods_s = []
            for k in np.flatnonzero(switch_zones == zone).tolist():
                place = mapping.switches[k].place
                running = mapping.sensors_on(place, "running")
                periods_s.append(means_s[running[0]] if running else np.nan)
                if speed := mapping.imposes(place, "speed"):
                    periods_s.append(means_s[speed.sensor])
                    self._speeds.append((k, speed.sensor))
            zone_s[zone] = periods_s[0] if np.ptp(periods_s) == 0 else np.nan
        self._zones = zone_s >= SNAPSHOT_SETTLINGS * model.plant.monitor.settling_s
        self._zones &= len(model.plant.junctions) <= ADJOINT_FROM  # An adjoint knows one state.
        # A metered demand that has jumped is a change of state whose share is unknown.
        explained = np.ones(len(means_s), bool)
        explained[[each.sensor for each in mapping.imposed if each.key != "speed"]] = False
        self._in_step = sensor_zones & (means_s[:, None] == zone_s) & explained[:, None]
        self.possible = bool(self._zones.any())
        self._gauges = []  # levels that are read at the end of each interval
        for tank, gauge in enumerate(mapping.level_inputs):
            channel, beside = mapping.channels[gauge.sensor], sensor_zones[gauge.sensor]
            around = means_s[[k for k in mapping.predicted if sensor_zones[k, beside].any()]]
            period_s = channel.sensor.period_s or 0.0
            slow = period_s >= model.plant.monitor.step_s and not channel.averaged
            if slow and len(around) and (around == period_s).all():
                self._gauges.append((tank, gauge, period_s))

    def timed(self, on: Floats, reported: Flags) -> Flags:
        """The zones whose states are known throughout this step's interval."""
        zones, count = self._switch_zones, len(self._zones)
        partial = np.bincount(zones[(on > 0) & (on < 1)], minlength=count)
        unreported = np.bincount(zones[~reported], minlength=count)
        return np.asarray(self._zones & (partial <= 1) & (unreported == 0))

    def explained(self, timed: Flags) -> Flags:
        """The sensors whose means the states of those zones account for, jumps and all."""
        return np.asarray(self._in_step @ timed)

    def out_of_step(self, timed: Flags, on: Floats) -> Flags:
        """The sensors beside a part-run that speak for an instant, or for another interval."""
        zones = self._switch_zones[(on > 0) & (on < 1)]
        zones = zones[timed[zones]]
        return np.asarray((self._sensor_zones & ~self._in_step)[:, zones].any(axis=1))

    def at_running_speeds(self, values: Floats, timed: Flags, on: Floats) -> Floats:
        """The readings, with each mean speed referred to the time that its pump ran."""
        values = values.copy()
        for switch, sensor in self._speeds:
            if timed[self._switch_zones[switch]] and on[switch] > 0:
                values[sensor] /= on[switch]
        return values

    def at_mean_levels(self, inputs: Floats, before: Floats, spans_s: Floats) -> None:
        """Put levels that are read at an interval's end at its middle, to go with its means."""
        for tank, gauge, period_s in self._gauges:
            if spans_s[tank] < 1.5 * period_s:
                inputs[gauge.column] = (inputs[gauge.column] + before[gauge.column]) / 2

    def at_last_levels(self, inputs: Floats, values: Floats) -> None:
        """Put them back as they were read."""
        for _, gauge, _ in self._gauges:
            if not np.isnan(values[gauge.sensor]):
                inputs[gauge.column] = gauge.scale * values[gauge.sensor] + gauge.shift
