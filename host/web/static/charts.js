// The stretch of time that the charts show, and the controls that change it.

import { ask, byId, repeat } from "./common.js";
import { figure } from "./figure.js";

const KEPT_S = 3600;
const SHORTEST_S = 0.2;
const USUAL_S = 60;
const YOUNG_RUN_S = 10;
const TICK_MS = 100;
const REDRAW_MS = [1000, 4000];
const MS_A_SECOND_SHOWN = 1; // the charts move by about a pixel in that time
const PIXELS_A_SLICE = 2;
const AROUND_EVENT_S = 2;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const secondsOf = (text) => Date.parse(`${text.replace(" ", "T")}${text.includes(" ") ? "Z" : ""}`) / 1000;

function loadPlotly() {
  const script = Object.assign(document.createElement("script"), { src: "plotly.js" });
  document.head.append(script);
  return new Promise((done) => (script.onload = script.onerror = done)).then(() => script.remove());
}

export class Charts {
  events = [];
  #node;
  #state = null;
  #liveSpan = clamp(Number(location.hash.slice(1)) || USUAL_S, SHORTEST_S, KEPT_S);
  #span = this.#liveSpan;
  #end = null; // null follows the present
  #dueAt = 0;
  #dragging = false;

  constructor(node) {
    this.#node = node;
    for (const button of document.querySelectorAll("nav button")) button.onclick = () => this.#press(button.dataset);
    node.addEventListener("mousedown", () => (this.#dragging = true), true);
    for (const name of ["mouseup", "blur"]) addEventListener(name, () => (this.#dragging = false));
    new ResizeObserver(() => (this.#dueAt = 0)).observe(node);
    this.#view(this.#span, null);
    repeat(TICK_MS, () => this.#tick());
  }

  // Takes the monitor's state, which is null while it does not answer.
  follow(state) {
    if (state && this.#state && state.started_utc !== this.#state.started_utc) this.#view(this.#liveSpan, null);
    this.#state = state?.utc ? state : this.#state;
  }

  get live() {
    return this.#end === null;
  }

  covers(utc) {
    return !this.#state || utc >= Math.max(this.#state.started_utc, this.#state.utc - KEPT_S);
  }

  showEvent({ utc, seconds }) {
    this.#view(seconds + 2 * AROUND_EVENT_S, utc + seconds + AROUND_EVENT_S);
    this.#node.scrollIntoView({ block: "nearest" });
  }

  #press({ span, zoom, move }) {
    const now = this.#state?.utc ?? 0;
    if (zoom) return this.#view(this.#span * zoom, this.#end && this.#end + (this.#span * (zoom - 1)) / 2);
    if (move) {
      const end = Math.max((this.#end ?? now) + this.#span * move, now - KEPT_S + this.#span / 2);
      return this.#view(this.#span, end < now ? end : null);
    }
    this.#view(Number(span ?? this.#liveSpan), null);
  }

  #view(span, end) {
    [this.#span, this.#end, this.#dueAt] = [clamp(span, SHORTEST_S, KEPT_S), end, 0];
    if (this.live) history.replaceState(null, "", `#${(this.#liveSpan = this.#span)}`);
    byId("live").ariaPressed = this.live;
    for (const button of document.querySelectorAll("[data-span]")) {
      button.ariaPressed = this.live && Number(button.dataset.span) === this.#span;
    }
  }

  async #tick() {
    if (!this.#state || document.hidden || this.#dragging || performance.now() < this.#dueAt) return;
    const dueAt = (this.#dueAt = performance.now() + clamp(this.#span * MS_A_SECOND_SHOWN, ...REDRAW_MS));
    if (!window.Plotly) await loadPlotly();
    const end = this.#end ?? this.#state.utc;
    const run = this.live ? Math.max(end - this.#state.started_utc, YOUNG_RUN_S) : Infinity;
    const start = end - Math.min(this.#span, run);
    const slices = Math.round(this.#node.clientWidth / PIXELS_A_SLICE);
    const found = await ask(`history?start=${start}&end=${end}&slices=${slices}`).catch(() => null);
    if (found && window.Plotly && !this.#dragging && dueAt === this.#dueAt) await this.#draw(found, start, end);
  }

  async #draw(found, start, end) {
    const first = !this.#node.data;
    await Plotly.react(this.#node, figure(this.#node, found, this.#state, this.events, start, end));
    if (!first) return;
    this.#node.on("plotly_doubleclick", () => this.#view(this.#liveSpan, null));
    this.#node.on("plotly_relayout", (change) => {
      if (!("xaxis.range[0]" in change || "xaxis.range[1]" in change)) return;
      const [from, to] = this.#node.layout.xaxis.range.map(secondsOf);
      this.#view(to - from, to);
    });
  }
}
