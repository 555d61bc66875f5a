// The reports in the page's frames, which run no script of their own.

const PATIENCE = 1000; // ms before a report out of sight is drawn, so that it does not slow a series of clicks
let timer;

export function loadReports() {
  clearTimeout(timer);
  for (const frame of document.querySelectorAll("iframe:not([src])")) {
    const load = () => (frame.src = frame.dataset.src);
    if (frame.closest("[hidden]")) timer = setTimeout(load, PATIENCE);
    else load();
  }
}

// The page has buttons where the report names flags. Above a bare report, it shows the warnings itself.
document.addEventListener("load", ({ target }) => {
  if (!target.matches?.("iframe[src]")) return;
  const unwanted = target.matches(".bare") ? ".flags, .warning, .lesser" : ".flags";
  for (const each of target.contentDocument?.querySelectorAll(unwanted) ?? []) each.style.display = "none";
  target.classList.add("loaded");
  const root = target.matches(".bare") && target.contentDocument?.documentElement;
  if (root) new ResizeObserver(() => (target.style.height = `${root.offsetHeight + 2}px`)).observe(root);
}, { capture: true });

// A frame is printed as one tall picture, so for printing, its content and style take the page's place.
window.addEventListener("beforeprint", () => {
  const report = document.querySelector("iframe.loaded")?.contentDocument;
  if (!report?.querySelector("style")) return;
  const page = document.body;
  const copy = document.importNode(report.body, true);
  for (const each of copy.querySelectorAll(".warning, .lesser")) each.style.display = "";
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(report.querySelector("style").textContent);
  const old = document.querySelector(".old iframe.loaded") && document.querySelector("#stale b");
  if (old) copy.prepend(old.cloneNode(true));
  const swap = (printing) => {
    for (const own of document.styleSheets) own.disabled = printing;
    document.adoptedStyleSheets = printing ? [sheet] : [];
    page.hidden = printing;
  };
  page.after(copy);
  swap(true);
  window.addEventListener("afterprint", () => (copy.remove(), swap(false)), { once: true });
});
