// Asking the monitor, and writing its numbers and times.

const PATIENCE_MS = 3000;

export const byId = (id) => document.getElementById(id);

export async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

// Runs `work` for ever, with a pause between the end of one turn and the next.
export async function repeat(pauseMs, work) {
  for (;;) {
    await work().catch(reportError);
    await new Promise((resume) => setTimeout(resume, pauseMs));
  }
}

// Text only ever enters the page as text.
export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// As 2026-03-01 14:15:03.250.
export const utcText = (utc) => new Date(Math.round(utc * 1000)).toISOString().slice(0, -1).replace("T", " ");

// Rounded up, and wider by the rounding of the value that it goes with, so that it stays true.
export function boundText(value, bound, decimals) {
  if (bound == null) return "";
  const wider = bound + Math.abs(value - value.toFixed(decimals));
  return `± ${(Math.ceil(wider * 10 ** decimals - 1e-6) / 10 ** decimals).toFixed(decimals)}`;
}
