// Who is using this console. The server decides what they may do, and this only keeps the page truthful.

import { h } from "./dom.js";

/** `ended` says why a login no longer holds. The event `refused` is for each answer that asks for one. */
export const session = Object.assign(new EventTarget(), { required: false, name: null, role: "operator", ended: null });

export const VIEW_ONLY = "You are logged in as a viewer. Only an operator can change anything.";

export const isViewer = () => session.role === "viewer";

/** The controls as they are, or for a viewer disabled, whatever their own code does to them later. */
export const forOperators = (...controls) =>
  isViewer() ? [h("fieldset.view-only", { disabled: true, title: VIEW_ONLY }, controls.flat())] : controls.flat();
