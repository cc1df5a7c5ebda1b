// One rig on the page: its stream goes to the monitor, and its status to the readouts.

import { showAlarms, showConnecting, showLost } from "./banner.js";
import { Connection } from "./connection.js";
import { Monitor } from "./monitor.js";
import { byId, setText } from "./page.js";
import { showStatus } from "./readouts.js";

const UNMEASURED = { heart_rate_bpm: null, df_hz: null, rhythm: null, vf: null };

export class RigView {
  name = null;
  status = null;
  monitor = new Monitor();
  #connection = null;

  open(name) {
    this.#connection?.close();
    this.name = name;
    this.monitor.clear();
    this.#blank();
    byId("no-signal").hidden = true;
    setText("last-comment", "");
    showConnecting(name);
    this.#connection = new Connection(name, {
      stream: (stream) => this.monitor.begin(stream),
      samples: (block) => this.monitor.addSamples(block),
      status: (status) => this.#update(status),
      event: (event) => this.monitor.addEvent(event),
      lost: () => this.lose(),
    });
  }

  lose() {
    this.#blank();
    byId("no-signal").hidden = false;
    showLost();
  }

  #blank() {
    this.status = null;
    showStatus(null);
  }

  #update(status) {
    const { stale } = this.monitor;
    this.status = stale ? { ...status, ...UNMEASURED } : status;
    byId("no-signal").hidden = !stale;
    this.monitor.trace.suitRate(this.status.heart_rate_bpm);
    showStatus(this.status);
    showAlarms(this.status, stale);
  }
}
