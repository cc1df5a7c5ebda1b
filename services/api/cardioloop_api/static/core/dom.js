// Writing to the page. Everything goes in as text, never as markup.

/** `h("button.quiet", { onclick, "aria-label": "Close" }, "×")`. The attributes may be left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

/** Unchanged text is left alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Keep one child for each key, in order. Those that stay are left alone, so the focus and a press survive. */
export function keyedChildren(parent, make) {
  const children = new Map();
  return (keys) => {
    for (const [key, { node, leave }] of children) {
      if (keys.includes(key)) continue;
      leave.abort();
      node.remove();
      children.delete(key);
    }
    return keys.map((key, index) => {
      if (!children.has(key)) {
        const leave = new AbortController();
        children.set(key, { node: make(key, leave.signal), leave });
      }
      const { node } = children.get(key);
      if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
      return node;
    });
  };
}

/** A control under its caption. */
export const field = (caption, control) => h("label.field", h("span", caption), control);

/** A menu of `[value, text]` pairs. */
export function menu(choices, attributes = {}) {
  const options = choices.map(([value, text]) => h("option", { value }, text));
  return h("select", attributes, options);
}

/** A row of buttons for `[value, text]` pairs. Its `show(value)` marks one as pressed. */
export function choices(label, pairs, choose) {
  const buttons = pairs.map(([value, text]) => h("button", { type: "button", onclick: () => choose(value) }, text));
  const group = h("div.choices", { role: "group", "aria-label": label }, buttons);
  group.show = (chosen) => {
    for (const [index, [value]] of pairs.entries()) buttons[index].setAttribute("aria-pressed", value === chosen);
  };
  return group;
}
