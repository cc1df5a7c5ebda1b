// The panels of the rig view, by area and in the order of their tabs.
// Each is `{ id, title, applies(status), mount(element, rig) }`.

export const PANELS = {
  monitor: [],
  charts: [],
  controls: [],
};
