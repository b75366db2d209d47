// Small helpers. Text only ever reaches the page as text: nothing here parses markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function button(label, className, onClick) {
  const made = element("button", className, label);
  made.type = "button";
  made.addEventListener("click", onClick);
  return made;
}

export function mark() {
  const made = element("span", "mark");
  made.setAttribute("aria-hidden", "true");
  return made;
}

// The setters leave alone what has not changed, which spares the browser a layout.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setData(node, key, value) {
  if (node.dataset[key] !== value) node.dataset[key] = value;
}

export function show(node, shown) {
  if (node.hidden === Boolean(shown)) node.hidden = !shown;
}

/** Make these the children, moving as few as possible: a moved element loses the focus. */
export function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** A row of buttons of which one is pressed. Returns them by their keys. */
export function choices(parent, labels, onChoice) {
  const buttons = new Map();
  const press = (chosen) => buttons.forEach((each, key) => each.setAttribute("aria-pressed", key === chosen));
  for (const [key, label] of Object.entries(labels)) {
    buttons.set(key, button(label, "quiet", () => {
      press(key);
      onChoice(key);
    }));
  }
  parent.append(...buttons.values());
  press(Object.keys(labels)[0]);
  return buttons;
}
