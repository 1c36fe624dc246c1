// The latest reading, the board's state and the list of events.

import { Charts } from "./charts.js";
import { ask, boundText, byId, element, repeat, utcText } from "./common.js";

const VERSION = 1;
const STATE_MS = 250;
const EVENTS_MS = 1000;
const RELOAD_MS = 3600e3; // a tab's memory creeps up with each redraw, and this one may be open for months
const NO_VALUE = "‒‒.‒‒‒‒"; // dashes as wide as figures
const PPS = { free: ["not seen", "warn"], locked: ["locked", "good"], holdover: ["holdover", "warn"] };
const EVENT_TONES = { trip: "bad", adc: "bad", link: "bad", invalid: "warn", frequency: "warn" };

const loadedAt = Date.now();
const charts = new Charts(byId("charts"));

function show(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function showChips(id, ...chips) {
  byId(id).replaceChildren(...chips.map(([text, tone]) => element("span", text, tone)));
}

function verdict(state) {
  if (!state) return ["No answer from the monitor; trying again", "bad"];
  const { board, limits_hz: [low, high] } = state;
  if (!board) return ["The board is not reporting", "bad"];
  const tripped = board.relay.filter((stage) => stage.tripped).map((stage) => stage.name);
  const invalid = board.valid ? "" : `Invalid: ${board.reason}`;
  if (tripped.length) return [`TRIP: ${tripped.join(", ")}${invalid && `. ${invalid}`}`, "bad"];
  if (invalid) return [invalid, "warn"];
  if (board.frequency_hz + (board.frequency_bound_hz ?? 0) < low) return [`Below ${low} Hz`, "warn"];
  if (board.frequency_hz - (board.frequency_bound_hz ?? 0) > high) return [`Above ${high} Hz`, "warn"];
  return ["Valid", "good"];
}

function showReading(state) {
  const board = state?.board ?? {};
  const { frequency_hz: hertz, rocof_hz_s: rocof, magnitude_rms: magnitude } = board;
  const bound = boundText(hertz, board.frequency_bound_hz, 4);
  show("frequency", hertz?.toFixed(4) ?? NO_VALUE);
  show("bound", bound ? `${bound} Hz` : board.valid ? "no bound given" : "");
  const signed = `${rocof < 0 ? "" : "+"}${rocof?.toFixed(3)}`;
  show("rocof", rocof == null ? "--" : `${signed} ${boundText(rocof, board.rocof_bound_hz_s, 3)} Hz/s`);
  show("magnitude", magnitude == null ? "--" : `${magnitude.toPrecision(5)} ${state.unit}`);
  const [text, tone] = verdict(state);
  show("verdict", text);
  byId("verdict").title = text;
  byId("now").className = tone;
  document.title = `${tone === "good" ? `${hertz.toFixed(3)} Hz` : text} · gridfreq`;
}

function stageChip({ name, tripped, blocked }) {
  if (tripped) return [`${name}: TRIP`, "bad"];
  if (blocked) return [`${name}: blocked`, "warn"];
  return [`${name}: ${blocked === null ? "no trip" : "ready"}`, "good"];
}

function showBoard(state) {
  const board = state?.board;
  if (!board) {
    for (const id of ["relay", "adc", "pps"]) showChips(id, ["unknown"]);
    return showChips("link", state ? ["no reports", "bad"] : ["unknown"]);
  }
  showChips("relay", ...(board.relay.length ? board.relay.map(stageChip) : [["not built in"]]));
  showChips("adc", ...(board.adc_faults.length ? board.adc_faults.map((name) => [name, "bad"]) : [["ok", "good"]]));
  const ppm = `clock ${board.correction_ppm < 0 ? "" : "+"}${board.correction_ppm.toFixed(2)} ppm`;
  showChips("pps", PPS[board.pps] ?? ["not built in"], [ppm]);
  showChips("link", ["up", "good"], [`${state.reports_lost} reports lost`, state.reports_lost ? "warn" : ""]);
}

function showRun({ about, utc, records }) {
  show("about", about.join(" · "));
  show("clock", utc ? `${utcText(utc).slice(0, -4)} UTC` : "");
  const used = records && `records take ${(records.used_bytes / 1e6).toFixed(1)} of ${records.limit_bytes / 1e6} MB`;
  show("records", records ? records.trouble || used : "--trigger saves their waveforms");
  byId("records").className = records?.trouble ? "bad" : "";
}

function eventDetails({ utc, lasting, seconds, extreme_hz: extreme }) {
  const length = lasting ? "goes on" : seconds >= 0.005 && `${seconds.toFixed(2)} s`;
  const [day, time] = utcText(utc).split(" ");
  const instant = byId("clock").textContent.startsWith(day) ? time : `${day} ${time}`;
  return [instant, length, extreme && `to ${extreme.toFixed(3)} Hz`].filter(Boolean).join(" · ");
}

function eventItem(event) {
  const item = element("li", "");
  const button = element("button", event.text, EVENT_TONES[event.kind]);
  button.append(element("small", eventDetails(event)));
  button.onclick = () => charts.showEvent(event);
  item.append(button);
  if (event.record) {
    const href = `records/${encodeURIComponent(event.record)}.zip`;
    item.append(Object.assign(element("a", "waveform"), { href, download: "", title: "COMTRADE, zipped" }));
  }
  return item;
}

// An item that has not changed stays in place, so that a click on it or its focus is not lost.
function showEvents(events) {
  const list = byId("events");
  const shown = new Map([...list.children].map((item) => [item.dataset.key, item]));
  const items = events.map((event) => {
    const key = JSON.stringify([event.text, eventDetails(event), event.record]);
    const item = shown.get(key) ?? eventItem(event);
    shown.delete(key);
    item.dataset.key = key;
    return item;
  });
  for (const gone of shown.values()) gone.remove();
  items.forEach((item, place) => item.isConnected || list.insertBefore(item, list.children[place]));
  [...list.children].forEach((item, place) => (item.firstChild.disabled = !charts.covers(events[place].utc)));
}

repeat(STATE_MS, async () => {
  const state = await ask("state").catch(() => null);
  const old = Date.now() > loadedAt + RELOAD_MS && charts.live;
  if (state && (old || state.version !== VERSION)) return location.reload();
  showReading(state);
  showBoard(state);
  if (state) showRun(state);
  charts.follow(state);
});

repeat(EVENTS_MS, async () => {
  const events = await ask("events").catch(() => null);
  if (events) showEvents((charts.events = events));
});
