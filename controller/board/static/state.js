// The page's copy of the ward.

const RANKS = { high: 3, medium: 2, low: 1 };

export const state = {
  // False unless the controller has shown within seconds that these values are current.
  live: false,
  nowS: 0,
  me: null,
  rooms: new Map(),
  // The most urgent first.
  alarms: [],
  // Each room's most urgent alarm.
  alarmOfRoom: new Map(),
};

const alarmsById = new Map();
let trendPoints = 0;

export const canAct = () => state.live && state.me?.role === "operator";
export const trendLength = () => trendPoints;

export function forget() {
  take({ type: "ward", now_s: 0, rooms: [], alarms: {}, trend_points: 0 });
}

/** Take the whole ward or its changes. Returns the names of the rooms that look different. */
export function take(message) {
  state.nowS = message.now_s;
  const changed = new Set();
  if (message.type === "ward") {
    trendPoints = message.trend_points;
    state.rooms = new Map(message.rooms.map((room) => [room.name, room]));
    alarmsById.clear();
  } else {
    for (const [name, changes] of Object.entries(message.rooms)) {
      const room = state.rooms.get(name);
      for (const [key, value] of Object.entries(changes)) room[key] = value ?? undefined;
      changed.add(name);
    }
  }
  for (const [id, alarm] of Object.entries(message.alarms)) {
    changed.add((alarm ?? alarmsById.get(id)).room);
    if (alarm) alarmsById.set(id, { ...alarm, id });
    else alarmsById.delete(id);
  }
  if (message.sampled) {
    for (const room of state.rooms.values()) {
      room.trend = [...room.trend, room.rate_bpm ?? null].slice(-trendPoints);
      changed.add(room.name);
    }
  }
  state.alarms = [...alarmsById.values()].sort(
    (a, b) => RANKS[b.priority] - RANKS[a.priority] || a.raised_s - b.raised_s,
  );
  state.alarmOfRoom = new Map([...state.alarms].reverse().map((alarm) => [alarm.room, alarm]));
  return changed;
}
