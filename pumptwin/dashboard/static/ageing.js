// The monitor's last answer, as it stands some time later.

export const elapsed = (since) => (Date.now() - since) / 1000;

// Every age goes on. Once the monitor is `lost`, nothing is live, and no part's state is known.
export function aged(state, seconds, lost) {
  const older = (each) => (each.age_s == null ? each : { ...each, age_s: each.age_s + seconds, standing: lost ? "old" : each.standing });
  const sensor = (each) => (lost && each.age_s != null ? { ...older(each), state: "stale", rate: null, predicted: null, residual: null, band: null } : older(each));
  return {
    ...state,
    lost,
    now: later(state.now, seconds),
    model: older(state.model),
    health: { ...state.health, data: older(state.health.data) },
    sensors: Object.fromEntries(Object.entries(state.sensors).map(([id, each]) => [id, sensor(each)])),
    elements: lost ? {} : state.elements,
  };
}

// A time keeps its offset.
const later = (time, seconds) => new Date(Date.parse(`${time.slice(0, 19)}Z`) + 1000 * seconds).toISOString().slice(0, 19) + time.slice(19);
