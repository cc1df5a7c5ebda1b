// The strip that says what most needs attention. It is always there and never grows, so nothing moves under a finger.

import { h, keyedChildren, setText } from "../core/dom.js";
import { clock } from "../core/format.js";
import { onKey } from "../core/keys.js";
import { popover } from "../core/popover.js";
import { rigAddress } from "./addresses.js";
import { labAlarms, MARKS } from "./alarms.js";
import { AlarmSound } from "./sound.js";

const part = (name) => document.getElementById(`banner-${name}`);

export function showBanner(lab) {
  const silence = document.getElementById("silence");
  const showList = offerList();
  const sound = new AlarmSound(update);

  function update() {
    const alarms = labAlarms(lab);
    showFirst(alarms, lab);
    showList(alarms);
    sound.sound(alarms);
    const state = sound.silentForS ? "silenced" : sound.allowed ? "on" : "blocked";
    const words = {
      silenced: `Silenced ${clock(sound.silentForS)}`,
      on: "Silence 2 min",
      blocked: "No sound: tap to allow",
    };
    silence.dataset.state = state;
    setText(silence, words[state]);
  }

  function toggle() {
    sound.toggleSilence();
    update();
  }

  // The press that allows sound must not also silence it.
  silence.onclick = () => silence.dataset.state !== "blocked" && toggle();
  onKey("m", "Silence the alarms for two minutes, or end the silence", (event) => event.repeat || toggle());
  lab.on(update);
}

function showFirst(alarms, lab) {
  const named = ({ rig, text }) => (rig && rig !== lab.shown ? `${rig}: ${text}` : text);
  const [first, ...rest] = alarms;
  const title = first ? named(first) : lab.reached ? "No alarms" : "Connecting…";
  document.body.dataset.alarm = document.getElementById("banner").dataset.priority = first?.priority ?? "none";
  setText(part("mark"), first ? MARKS[first.priority] : lab.reached ? "✓" : "");
  setText(part("title"), title);
  setText(part("detail"), [first?.detail, ...rest.map(named)].filter(Boolean).join(" · "));
  setText(part("count"), rest.length ? `${alarms.length} alarms` : "");
  // The text of a limit alarm may follow the reading, and a screen reader would never get to the end of it.
  const spoken = part("spoken");
  if (spoken.dataset.key !== (first?.key ?? "")) setText(spoken, first ? `Alarm. ${title}` : "");
  spoken.dataset.key = first?.key ?? "";
  const tab = [first && `${MARKS[first.priority]} ${title}`, lab.shown, "cardioloop"].filter(Boolean).join(" · ");
  if (document.title !== tab) document.title = tab;
}

function offerList() {
  const list = h("div.alarm-list", { onclick: () => sheet.hidePopover() });
  const sheet = popover(document.getElementById("alarms"), "Present alarms", list);
  document.body.append(sheet);
  const rows = keyedChildren(list, () => h("a", h("span.mark"), h("span")));
  return (alarms) => {
    for (const [index, row] of rows(alarms.map(({ key }) => key)).entries()) {
      const { rig, priority, text, detail } = alarms[index];
      if (rig) row.href = rigAddress(rig);
      row.firstChild.dataset.priority = priority;
      setText(row.firstChild, MARKS[priority]);
      setText(row.lastChild, [rig, text, detail].filter(Boolean).join(" · "));
    }
  };
}
