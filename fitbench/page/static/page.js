// Every change sends the form to the server, which answers with the whole page for it.

import { morph } from "./morph.js";

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const workbench = byId("workbench");
const UPLOAD = "(upload)";
const TYPED = "(typed)";
const OF_A_FILE = /^(run|tried|out|first|sheet|lines|decimal|encoding|stack|where)$/;
const OF_A_SHEET = /^(run|tried|out|first)$/;
const OF_A_FORMULA = /^(asked|solve|suggested|(free|default|value|low|high|ask)\..*)$/;

let tab = "table";
let pending = new Map(); // fields that the next answer from the server will hold; null removes one
let newest = 0;
let running = null;

function fields() {
  const found = new URLSearchParams();
  for (const form of document.forms) for (const [name, value] of new FormData(form)) found.append(name, value);
  for (const [name, value] of pending) {
    if (value === null) found.delete(name);
    else found.set(name, value);
  }
  found.set("tab", tab);
  return found;
}

function forget(pattern) {
  for (const name of fields().keys()) if (pattern.test(name)) pending.set(name, null);
  if (pattern.test("run")) endProgress(); // a result on other data would offer the wrong lines to leave out
}

async function ask(path, options) {
  const response = await fetch(path, options).catch(() => {
    throw new Error("The server does not answer. Start fitbench serve again, and reload this page.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

function say(text, trouble = false) {
  byId("status").textContent = text;
  byId("status").className = trouble ? "refusal" : "";
}

async function refresh(body = fields()) {
  const own = ++newest;
  const before = byId("refusal")?.textContent;
  workbench.setAttribute("aria-busy", "true");
  try {
    const html = await (await ask("/view", { method: "POST", body })).text();
    if (own !== newest) return;
    const fresh = document.createElement("template");
    fresh.innerHTML = html;
    const focused = document.activeElement;
    const nearby = focused.closest("#refusal")?.dataset.for ?? (focused.closest("main") && `tab-${tab}`);
    morph(workbench, fresh.content);
    if (nearby && (!focused.isConnected || focused.disabled)) byId(nearby)?.focus();
    pending = new Map();
    sessionStorage.setItem("fields", fields());
    if (byId("status").className) say("");
    if (byId("refusal")?.textContent !== before) byId("refusal")?.parentNode.scrollIntoView({ block: "nearest" });
  } catch (error) {
    say(error.message, true);
  } finally {
    if (own === newest) workbench.removeAttribute("aria-busy");
  }
}

function goTo(id) {
  const place = byId(id === "formula" && !byId("equation").hidden ? "equation" : id);
  if (!place) return;
  place.closest("details")?.setAttribute("open", "");
  (place.querySelector("select, input, button") ?? place).focus();
  byId("refusal")?.scrollIntoView({ block: "nearest" });
}

function show(name) {
  tab = name;
  for (const each of all("[role=tab]")) {
    const chosen = each.dataset.tab === name;
    each.setAttribute("aria-selected", chosen);
    each.tabIndex = chosen ? 0 : -1;
    byId(`panel-${each.dataset.tab}`).hidden = !chosen;
  }
}

async function upload(file, name) {
  const refusal = byId("upload-refusal");
  const { most, refusal: tooLarge } = byId("file").dataset;
  refusal.hidden = true;
  try {
    if (file.size > Number(most)) throw new Error(tooLarge);
    say(`Reading ${name}…`);
    workbench.setAttribute("aria-busy", "true");
    const { key } = await (await ask(`/uploads?name=${encodeURIComponent(name)}`, { method: "POST", body: file })).json();
    forget(OF_A_FILE);
    pending.set("upload", key).set("source", UPLOAD);
    show("table");
    await refresh();
  } catch (error) {
    refusal.textContent = error.message;
    refusal.hidden = false;
    workbench.removeAttribute("aria-busy");
  }
  if (!byId("status").className) say("");
}

const paste = (text) => upload(new Blob([text]), "pasted.txt");

function showPasting(open) {
  byId("pasting").hidden = !open;
  byId("paste").setAttribute("aria-expanded", open);
  byId(open ? "cells" : "paste").focus();
}

// A newer run, or Stop, takes the place of the one under way.
async function run(verb, stay = false) {
  const own = (running = {});
  const began = Date.now();
  const bar = byId("progress").firstChild;
  const body = fields();
  body.set("verb", verb);
  byId("progress").hidden = false;
  bar.removeAttribute("value");
  say("Reading…");
  try {
    const { key } = await (await ask("/runs", { method: "POST", body })).json();
    own.key = key;
    let state = { ended: key === "refused" };
    while (!state.ended) {
      if (running !== own) return await ask(`/runs/${key}`, { method: "DELETE" });
      state = await (await ask(`/runs/${key}`)).json();
      if (running !== own) continue;
      if (state.total) bar.value = state.done / state.total;
      else bar.removeAttribute("value");
      const seconds = Math.floor((Date.now() - began) / 1000);
      say(`${state.label}…${seconds > 2 ? ` ${seconds} s` : ""}`);
    }
    if (running !== own) return;
    pending.set("tried", key);
    if (state.result && !stay) show("report");
    await refresh();
    if (running !== own || byId("status").className) return;
    say(state.result ? `The ${verb} is done.` : "");
    if (byId("refusal")) goTo(byId("refusal").dataset.for);
  } catch (error) {
    say(error.message, true);
  } finally {
    if (running === own) endProgress();
  }
}

function endProgress() {
  if (document.activeElement === byId("stop")) byId("fit").focus();
  running = null;
  byId("progress").hidden = true;
}

const again = () => run(byId("work").dataset.verb || "fit", true);

async function leaveOut(field, out, refit) {
  for (const input of all("#held [name=out]")) if (input.value === field) input.remove();
  if (out) byId("held").append(Object.assign(document.createElement("input"), { type: "hidden", name: "out", value: field }));
  const shown = refresh();
  if (refit && byId("work").dataset.verb) again();
  await shown;
}

async function copy(button) {
  const command = byId(button.dataset.copy);
  getSelection().selectAllChildren(command);
  const copied = await navigator.clipboard.writeText(command.textContent).then(() => true, () => false);
  say(copied ? "The command is copied." : "The command is selected: press Ctrl+C.");
}

const BUTTONS = {
  choose: () => byId("file").click(),
  paste: () => showPasting(byId("pasting").hidden),
  "use-cells": () => {
    showPasting(false);
    paste(byId("cells").value);
  },
  example: async () => {
    forget(OF_A_FORMULA);
    pending.set("source", null).set("formula", "throttle");
    await refresh();
    run("fit");
  },
  stop: () => {
    endProgress();
    say("Stopped.");
  },
};

document.addEventListener("click", (event) => {
  const target = event.target.closest("button[type=button], a[data-control]");
  if (!target) return;
  const data = target.dataset;
  event.preventDefault();
  if ("control" in data) goTo(target.hash.slice(1));
  else if ("out" in data || "in" in data) leaveOut(data.out ?? data.in, "out" in data, "refit" in data);
  else if ("fields" in data) {
    for (const [name, value] of Object.entries(JSON.parse(data.fields))) pending.set(name, value);
    refresh();
  } else if ("again" in data) again();
  else if ("copy" in data) copy(target);
  else if ("tab" in data || "first" in data) {
    if ("tab" in data) show(data.tab);
    else pending.set("first", data.first);
    refresh();
  } else BUTTONS[target.id]();
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (event.target.id === "settings") return run(event.submitter?.value ?? "fit");
  pending.set("asked", "yes");
  await refresh();
  (byId("unanswered") ?? byId("answer"))?.scrollIntoView({ block: "nearest" });
});

document.addEventListener("change", async ({ target }) => {
  const { id, name, value } = target;
  if (id === "cells") return;
  if (id === "file") {
    if (target.files.length) await upload(target.files[0], target.files[0].name);
    target.value = ""; // so that the same file, once corrected, can be chosen again
    return;
  }
  if ("row" in target.dataset) return leaveOut(target.dataset.row, !target.checked, false);
  pending.delete(name);
  if (id === "source") forget(OF_A_FILE);
  if (id === "sheet" || id === "stack" || (id === "formula" && !byId("source").value)) forget(OF_A_SHEET);
  if (id === "formula") forget(OF_A_FORMULA);
  if (id === "formula") byId("equation").hidden = value !== TYPED;
  if (id === "source" || id === "sheet") show("table");
  if (id === "solve") pending.set("asked", null);
  if (name.startsWith("col.")) pending.set(name.replace("col.", "unit."), null);
  if (name.startsWith("unit.")) {
    const column = byId(name.replace("unit.", "col."));
    column.value ||= column.dataset.found;
  }
  if (!running) say("");
  refresh();
});

document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (event.target.closest("textarea, input:not([type=checkbox])")) return;
  const [file] = event.clipboardData.files;
  if (text.trim().includes("\n")) paste(text);
  else if (file) upload(file, file.name);
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    const { files } = event.dataTransfer;
    if (type === "drop" && files.length === 1) upload(files[0], files[0].name);
    else if (type === "drop") say("The page takes one file at a time. The command takes several.", true);
  });
}

// Arrows move along the tabs and down a table, so that Tab need not visit every row.
document.addEventListener("keydown", (event) => {
  const { target, key } = event;
  const table = target.closest("[data-arrows]");
  const stops = table ? [...table.querySelectorAll(":is(input, button):enabled")] : all("[role=tab]");
  const place = stops.indexOf(target);
  if (place < 0) return;
  if (table && key === "Tab") return stops.at(event.shiftKey ? 0 : -1).focus({ preventScroll: true });
  const steps = table ? { ArrowUp: -1, ArrowDown: 1 } : { ArrowLeft: -1, ArrowRight: 1 };
  const next = { Home: stops[0], End: stops.at(-1) }[key] ?? stops[place + steps[key]];
  if (!next) return;
  event.preventDefault();
  next.focus();
  if (!table) next.click();
});

// The report runs no script of its own. From here, each flag in its warnings is made a link to its control.
function linkFlags(frame) {
  const controls = JSON.parse(frame.dataset.controls);
  const report = frame.contentDocument;
  for (const flag of report.querySelectorAll(":is(.warning, .lesser li) > .whole")) {
    const control = controls[flag.textContent];
    if (!control) continue;
    const link = Object.assign(report.createElement("a"), { href: "#warnings", textContent: flag.textContent });
    link.addEventListener("click", (event) => {
      event.preventDefault();
      goTo(control);
    });
    flag.replaceChildren(link);
  }
}

document.addEventListener("load", ({ target }) => {
  if (target instanceof HTMLIFrameElement) linkFlags(target);
}, { capture: true });

window.addEventListener("pagehide", () => {
  if (running?.key) fetch(`/runs/${running.key}`, { method: "DELETE", keepalive: true });
});

// A reload keeps the choices, the file and the result.
const saved = new URLSearchParams(sessionStorage.getItem("fields") ?? "");
if (saved.has("tab")) {
  show(saved.get("tab"));
  refresh(saved);
}
