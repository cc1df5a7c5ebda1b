// What the user asked for and did not get stays on screen until it is dismissed.

import { h } from "./dom.js";

export function showFailure(text) {
  const notice = document.getElementById("failure");
  const dismiss = h("button", { onclick: () => notice.replaceChildren() }, "Dismiss");
  notice.replaceChildren(h("span", text), dismiss);
}

/** The work's result, or undefined once its failure has been shown. */
export async function attempt(what, work) {
  try {
    return await work();
  } catch (error) {
    showFailure(`${what} failed. ${error.message}`);
  }
}
