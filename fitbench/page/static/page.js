// Every change sends the form to the server, which answers with the whole page for it.

import { patch } from "./morph.js";
import { loadReports } from "./report.js";
import { FILE_FIELDS, ask, fetchCopies, fileName, keepOnly, restore, upload } from "./server.js";

const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const workbench = byId("workbench");

let form = new URLSearchParams(); // every choice, also those whose controls are not in the page just now
let newest = 0;
let running = null;
let choosing = {}; // the data attributes of the button that opened the file chooser

// `fields` has a list of values for each name. An empty list removes the field.
function fill(fields) {
  for (const [name, values] of Object.entries(fields)) {
    form.delete(name);
    for (const value of values) form.append(name, value);
  }
}

function read({ name, type, value, checked, dataset }) {
  if (name) form.set(name, type !== "checkbox" ? value : checked ? (dataset.on ?? "on") : (dataset.off ?? ""));
}

async function send(path) {
  await restore(form);
  sessionStorage.setItem("fields", form);
  return ask(path, form);
}

// What a saved session would differ by. The data count by their checksums, which are among the other fields.
const PASSING = new Set([...FILE_FIELDS, "tab", "first", "run", "ran", "tried", "verb"]);
const work = () => [...form].filter(([name, value]) => value && !PASSING.has(name.split(".")[0])).sort().join("\n");
const noteSaved = () => sessionStorage.setItem("saved", work());

function mayReplace(question) {
  return !work() || work() === sessionStorage.getItem("saved") || confirm(`${question} Your work here is not saved.`);
}

function say(text, trouble = false) {
  byId("status").textContent = text;
  byId("status").className = trouble ? "refusal" : "";
  if (trouble) byId("status").scrollIntoView({ block: "nearest" });
}

async function refresh() {
  const own = ++newest;
  const before = byId("refusal")?.textContent;
  workbench.setAttribute("aria-busy", "true");
  try {
    const html = await (await send("/view")).text();
    const fresh = document.createElement("template");
    fresh.innerHTML = html;
    const { pending } = fresh.content.getElementById("work").dataset;
    if (own !== newest) {
      if (pending && pending !== form.get("run.predict")) ask(`/runs/${pending}`, undefined, "DELETE"); // nobody awaits it
      return;
    }
    const focused = document.activeElement;
    const nearby = focused.closest("#refusal")?.dataset.for ?? (focused.closest("main") && `tab-${form.get("tab") ?? "table"}`);
    const starting = byId("start");
    patch(workbench, fresh.content);
    if (starting && !starting.isConnected) byId("work").scrollIntoView(); // on a phone, the settings now come first
    form = new URLSearchParams(byId("settings").dataset.form);
    if (focused.isConnected && focused.type === "text") read(focused); // it may have been typed in meanwhile
    if (!focused.isConnected || focused.disabled) ((!focused.disabled && byId(focused.id)) || byId(nearby))?.focus({ preventScroll: true });
    sessionStorage.setItem("fields", form);
    loadReports();
    byId("tooltip").hidden = true;
    if (byId("status").className) say("");
    if (byId("refusal")?.textContent !== before) {
      byId("bad-cell")?.scrollIntoView({ block: "center" });
      byId("refusal")?.scrollIntoView({ block: "nearest" });
    }
    if (pending) awaitAnswer(pending);
  } catch (error) {
    say(error.message, true);
  } finally {
    if (own === newest) workbench.removeAttribute("aria-busy");
  }
}

function goTo(id) {
  const place = byId(id === "formula" && !byId("equation").hidden ? "equation" : id);
  place?.closest("details")?.setAttribute("open", "");
  (place?.querySelector("select, input, button") ?? place)?.focus();
  byId("refusal")?.scrollIntoView({ block: "nearest" });
}

// Tables, a formula file, a stored fit or a session, told apart by their names; or the file of inputs for Predict.
async function take(files, { add, inputs } = {}) {
  const refusal = byId("upload-refusal");
  const { most, refusal: tooLarge } = byId("file").dataset;
  const tables = [];
  let again = [];
  let opened = false;
  refusal.hidden = true;
  if (document.activeElement.type === "text") document.activeElement.blur();
  workbench.setAttribute("aria-busy", "true");
  try {
    const fields = {};
    for (const file of files) {
      if (file.size > Number(most)) throw new Error(tooLarge);
      say(`Reading ${file.name}…`);
      if (/\.fitbench$/i.test(file.name)) {
        const session = new URLSearchParams(await (await ask("/sessions", file)).text());
        if (!mayReplace(`Open ${file.name} in place of the present data and settings?`)) continue;
        await fetchCopies(session);
        [form, opened] = [session, true];
        ++newest; // an answer on its way is about the form before
        again = [...form].filter(([name]) => name.startsWith("ran.")).map(([, verb]) => verb);
        continue;
      }
      const key = await upload(file);
      if (inputs !== undefined) Object.assign(fields, emptied("ask.", "inputs."), { inputs: [key], asked: ["yes"] });
      else if (/\.toml$/i.test(file.name)) Object.assign(fields, { formula_file: [key], formula: [] });
      else if (/\.json$/i.test(file.name)) Object.assign(fields, { stored_fit: [key], tab: ["predict"], use: [], asked: [] });
      else tables.push(key);
    }
    if (opened || tables.length || fields.formula_file) endProgress();
    if (tables.length) fill({ upload: [...(add === undefined ? [] : form.getAll("upload")), ...tables], source: ["(upload)"], tab: ["table"] });
    fill(fields);
    keepOnly(form);
    say("");
    await refresh();
    if (opened) noteSaved();
    for (const verb of again) if (!(await run(verb, true))) break;
  } catch (error) {
    say("");
    Object.assign(refusal, { textContent: error.message, hidden: false }).scrollIntoView({ block: "nearest" });
    workbench.removeAttribute("aria-busy");
  }
}

const emptied = (...prefixes) =>
  Object.fromEntries([...form.keys()].filter((name) => prefixes.some((each) => name.startsWith(each))).map((name) => [name, []]));
const pasted = (text) => new File([text], "pasted.txt");

function showPasting(open) {
  byId("pasting").hidden = !open;
  byId("paste").setAttribute("aria-expanded", open);
  byId(open ? "cells" : "paste").focus();
}

function beginProgress(text) {
  byId("progress").hidden = false;
  byId("progress").firstChild.removeAttribute("value");
  say(text);
  return (running = { began: Date.now() });
}

// Show a run's progress, and give its last state. A newer run, or Stop, takes its place: then it gives nothing.
async function follow(own) {
  const bar = byId("progress").firstChild;
  let state = { ended: own.key === "refused" };
  while (!state.ended) {
    if (running !== own) return void (await ask(`/runs/${own.key}`, undefined, "DELETE"));
    state = await (await ask(`/runs/${own.key}`)).json();
    if (running !== own) continue;
    if (state.total) bar.value = state.done / state.total;
    else bar.removeAttribute("value");
    const seconds = Math.floor((Date.now() - own.began) / 1000);
    say(`${state.label}…${seconds > 2 ? ` ${seconds} s` : ""}`);
  }
  return running === own ? state : undefined;
}

// A prediction that the server is still working on. A fit under way has the progress bar first.
async function awaitAnswer(key) {
  if (running && (!running.predicting || running.key === key)) return;
  const own = Object.assign(beginProgress("Calculating…"), { key, predicting: true });
  try {
    if (await follow(own)) say("");
    if (running === own) endProgress();
    if (!running) await refresh();
  } catch (error) {
    if (running === own) endProgress();
    say(error.message, true);
  }
}

// True if the run ended, and no other took its place.
async function run(verb, stay = false) {
  const own = beginProgress("Reading…");
  form.set("verb", verb);
  try {
    const { key } = await (await send("/runs")).json();
    const state = await follow(Object.assign(own, { key }));
    if (!state) return;
    if (state.result && !stay && ["fit", "check"].includes(verb)) form.delete("stored_fit"); // Predict answers from this one
    fill({ tried: [key], verb: [verb] });
    if (state.result && !stay) form.set("tab", byId(`tab-${verb}`) ? verb : "result");
    await refresh();
    if (running !== own || byId("status").className) return;
    say(state.result ? "Done." : "");
    if (byId("refusal")) goTo(byId("refusal").dataset.for);
    else if (!stay) byId("work").scrollIntoView({ block: "nearest" });
    return true;
  } catch (error) {
    say(error.message, true);
  } finally {
    if (running === own) endProgress();
    if (!running && byId("work").dataset.pending) awaitAnswer(byId("work").dataset.pending);
  }
}

function endProgress() {
  if (document.activeElement === byId("stop")) byId("fit").focus();
  running = null;
  byId("progress").hidden = true;
}

// Show the change at once, and bring the result up to date if there is one.
function update(verb, stay = true) {
  refresh();
  if (verb) run(verb, stay);
}

function exclude(field, out, verb) {
  fill({ out: [...form.getAll("out").filter((each) => each !== field), ...(out ? [field] : [])] });
  update(verb);
}

async function toggle({ classList, dataset: { file, line, series } }, verb) {
  const before = form.getAll("out").join();
  form.append("click", [classList.contains("excluded") ? "in" : "out", file, line, series].join("\t"));
  await refresh();
  if (form.has("click")) return; // a later request has taken over
  if (form.getAll("out").join() === before) say("That row is excluded with its piece, or under Which rows.", true);
  else if (verb) run(verb, true);
}

// `request` is the server's answer, on its way. True if the file came.
async function download(request, name) {
  try {
    const response = await request;
    const href = URL.createObjectURL(await response.blob());
    name ||= fileName(response);
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    if (!running) say(`Downloaded ${name}.`);
    return true;
  } catch (error) {
    say(`Nothing was saved. ${error.message}`, true);
  }
}

async function save(name) {
  if ((await download(send(`/files/${name}`), name)) && name.endsWith(".fitbench")) noteSaved();
}

async function copy(button) {
  const command = byId(button.dataset.copy);
  getSelection().selectAllChildren(command);
  const copied = await navigator.clipboard.writeText(command.textContent).then(() => true, () => false);
  say(copied ? "The command is copied." : "The command is selected: press Ctrl+C.");
}

const BUTTONS = {
  paste: () => showPasting(byId("pasting").hidden),
  "use-cells": () => {
    showPasting(false);
    take([pasted(byId("cells").value)]);
  },
  example: async () => {
    workbench.setAttribute("aria-busy", "true");
    const sheet = await (await ask("/example.csv")).blob();
    form = new URLSearchParams({ formula: "throttle" });
    await take([new File([sheet], "synthetic-throttle.csv")]);
    run("fit");
  },
  new: () => {
    if (!mayReplace("Clear the data and all settings?")) return;
    endProgress();
    say("");
    form = new URLSearchParams();
    refresh();
  },
  stop: () => {
    endProgress();
    say("Stopped.");
  },
};

document.addEventListener("click", (event) => {
  const target = event.target.closest("button[type=button], a[data-control], a[download], .point:not(.paper)");
  if (!target) return;
  const data = target.dataset;
  const shown = byId("work").dataset.verb;
  event.preventDefault();
  if (target.matches(".point")) toggle(target, shown);
  else if (target.matches("[download]")) download(ask(target.href), target.download);
  else if ("control" in data) goTo(target.hash.slice(1));
  else if ("out" in data || "in" in data) exclude(data.out ?? data.in, "out" in data, "refit" in data && shown);
  else if ("fields" in data) {
    fill(JSON.parse(data.fields));
    update(data.run, !target.closest("#refusal"));
  } else if ("choose" in data) {
    choosing = { ...data };
    Object.assign(byId("file"), { accept: data.choose }).click();
  } else if ("download" in data) save(data.download);
  else if ("copy" in data) copy(target);
  else if ("tab" in data || "first" in data) {
    form.set("tab" in data ? "tab" : "first", data.tab ?? data.first);
    refresh();
  } else BUTTONS[target.id]();
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (event.target.id !== "question") return run(event.submitter?.value ?? "fit");
  if (!form.get("asked")) form.set("asked", "yes");
  await refresh();
  (byId("unanswered") ?? byId("answer"))?.scrollIntoView({ block: "nearest" });
});

document.addEventListener("change", async ({ target }) => {
  const { id, name } = target;
  if (id === "cells") return;
  if (id === "file") {
    const files = [...target.files];
    target.value = ""; // so that the same file, once corrected, can be chosen again
    return files.length && take(files, choosing);
  }
  if ("row" in target.dataset) return exclude(target.dataset.row, !target.checked);
  read(target);
  if (id === "ready") fill(JSON.parse(target.selectedOptions[0].dataset.fields ?? "{}"));
  if (id === "formula") form.delete("stored_fit");
  if (id === "formula") byId("equation").hidden = target.value !== "(typed)";
  if (id === "source" || id === "sheet") {
    endProgress();
    form.set("tab", "table");
  }
  if (id === "solve") form.delete("asked");
  if (name.startsWith("col.")) form.delete(name.replace("col.", "unit."));
  if (name.startsWith("unit.")) {
    const column = byId(name.replace("unit.", "col."));
    form.set(column.name, column.value || column.dataset.found);
  }
  if (!running) say("");
  refresh();
});

// A point's <title> would show only after a second.
document.addEventListener("pointerover", ({ target }) => {
  const tooltip = byId("tooltip");
  tooltip.hidden = !target.matches(".point");
  if (tooltip.hidden) return;
  const title = target.querySelector("title");
  if (title) target.dataset.title = title.textContent;
  title?.remove();
  tooltip.textContent = target.dataset.title;
  const { right, bottom } = target.getBoundingClientRect();
  tooltip.style.left = `${Math.min(right + 4, innerWidth - tooltip.offsetWidth - 4)}px`;
  tooltip.style.top = `${Math.min(bottom + 4, innerHeight - tooltip.offsetHeight - 4)}px`;
});

document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (event.target.closest("textarea, input:not([type=checkbox])")) return;
  const files = text.trim().includes("\n") ? [pasted(text)] : [...event.clipboardData.files];
  const awaitsData = ![...form.keys()].some((name) => /^(upload|source|ran|asked|out)\b/.test(name));
  if (files.length && (awaitsData || mayReplace("Use what you pasted in place of the present data?"))) take(files);
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", type === "dragover");
    if (type === "drop") take([...event.dataTransfer.files]);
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

window.addEventListener("pagehide", () => {
  if (running?.key) fetch(`/runs/${running.key}`, { method: "DELETE", keepalive: true });
});

// A reload keeps the choices, the file and the result.
form = new URLSearchParams(sessionStorage.getItem("fields") ?? "");
if (form.size) refresh().then(() => fetchCopies(form)).catch(() => {}); // refresh has said what is wrong
