// Choices that this browser remembers. A browser that stores nothing still works.

export function recall(key, fallback) {
  try {
    return JSON.parse(localStorage.getItem(`cardioloop/${key}`)) ?? fallback;
  } catch {
    return fallback;
  }
}

export function remember(key, value) {
  try {
    localStorage.setItem(`cardioloop/${key}`, JSON.stringify(value));
  } catch {
    // The choice lasts for this visit.
  }
}
