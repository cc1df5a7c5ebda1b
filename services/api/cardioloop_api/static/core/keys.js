// Single-key shortcuts. They are silent while the user types.

const TAKES_KEYS = "input:not([type=checkbox]), select, textarea, dialog";

/** What each key does just now, for the list of shortcuts. */
export const shortcuts = new Map();

export function onKey(key, meaning, act, signal) {
  shortcuts.set(key, meaning);
  signal?.addEventListener("abort", () => shortcuts.delete(key));
  const listener = (event) => {
    const taken = event.defaultPrevented || event.target.closest?.(TAKES_KEYS);
    const pressesButton = key === " " && event.target.closest?.("button, summary, input");
    if (event.key !== key || taken || pressesButton || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act(event);
  };
  addEventListener("keydown", listener, { signal });
}
