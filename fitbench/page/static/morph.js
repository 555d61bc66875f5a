// Bring the page up to date in place, so that focus, scrolling, open menus and the report's frame survive.

const alike = (one, other) => one.nodeName === other.nodeName && one.id === other.id;

function copyAttributes(old, fresh) {
  for (const { name } of [...old.attributes]) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name); // a fold is the user's to close
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
}

function update(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  if (old.hasAttribute("data-keep")) return;
  if (old.matches(".figure")) return redraw(old, fresh);
  const { value, checked } = fresh;
  copyAttributes(old, fresh);
  morph(old, fresh);
  if (old.type === "checkbox") old.checked = checked;
  else if (old.matches("select, input:not(:focus)") && old.value !== value) old.value = value;
}

function redraw(old, fresh) {
  if (old.drawn === fresh.innerHTML) return;
  old.drawn = fresh.innerHTML;
  old.replaceChildren(...fresh.childNodes);
}

export function patch(old, fresh) {
  morph(old, fresh);
  // The content security policy allows no style attribute, but a script may set the same.
  for (const each of old.querySelectorAll("[data-style]:not([style])")) each.style.cssText = each.dataset.style;
}

function morph(old, fresh) {
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((node) => node.id));
  for (const node of [...old.children]) if (node.id && !ids.has(node.id)) node.remove();
  let next = old.firstChild;
  for (const node of wanted) {
    let match = next;
    while (node.id && match && !alike(match, node)) match = match.nextSibling;
    if (!match || !alike(match, node)) {
      old.insertBefore(node, next);
      continue;
    }
    while (next !== match) next = dropped(next);
    update(match, node);
    next = match.nextSibling;
  }
  while (next) next = dropped(next);
}

function dropped(node) {
  const following = node.nextSibling;
  node.remove();
  return following;
}
