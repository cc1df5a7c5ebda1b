// Logging in and out. A login that ends covers the view, since nothing on it is true any longer.

import { request, url } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { attempt } from "../core/notices.js";
import { popover } from "../core/popover.js";
import { isViewer, session, VIEW_ONLY } from "../core/session.js";

const RETRY_MS = 1000;
const PATIENCE_MS = 3000;
const STILL_RUNNING = "Pacing and recording may still be going on. Stop will not work here until you log in.";

const part = (name) => document.getElementById(`login-${name}`);
const ask = () => request("GET", url("login"), null, AbortSignal.timeout(PATIENCE_MS)).catch(() => null);

/** Resolves once the console may be used, which on loopback is at once. */
export async function logIn() {
  let login = await ask();
  // With no answer the console opens all the same, to say so and to offer Stop.
  if (login?.required && !login.role) login = await prompt("first", "Log in", login.reason);
  if (login?.required) adopt(login);
  session.addEventListener("refused", resume);
}

async function resume() {
  if (session.ended) return;
  const login = await ask();
  if (!login || session.ended) return;
  session.ended = login.reason ?? "You have been logged out.";
  const next = login.role ? login : await prompt("ended", "You are logged out", `${session.ended} ${STILL_RUNNING}`);
  session.ended = null;
  // The same person keeps what they had typed, and the browser's leave to sound alarms.
  if (next.name !== session.name || next.role !== session.role) location.reload();
}

function prompt(state, title, reason) {
  const [page, view] = [document.getElementById("login"), document.getElementById("view")];
  setText(part("title"), title);
  setText(part("reason"), reason ?? "");
  document.body.dataset.login = state;
  [page.hidden, view.inert] = [false, true];
  part("token").focus();
  return new Promise((resolve) => {
    // Another tab may log in for this one.
    const timer = setInterval(async () => finish(await ask()), RETRY_MS);

    function finish(login) {
      if (!login?.role) return;
      clearInterval(timer);
      part("token").value = "";
      setText(part("failure"), "");
      delete document.body.dataset.login;
      [page.hidden, view.inert] = [true, false];
      resolve(login);
    }

    part("form").onsubmit = (event) => {
      event.preventDefault();
      request("POST", url("login"), { token: part("token").value }).then(finish, (error) => {
        setText(part("failure"), error.status === 401 ? "That token is wrong, or has been revoked." : error.message);
        part("token").select();
      });
    };
  });
}

function adopt({ required, name, role }) {
  Object.assign(session, { required, name, role });
  const button = document.getElementById("account");
  button.append(h("span", isViewer() ? "View only" : "Operator"), h("strong", name));
  [button.hidden, button.ariaLabel] = [false, `Logged in as ${name}, ${role}`];
  const rights = isViewer() ? VIEW_ONLY : "You are an operator. A recording saves your name with each command.";
  const leave = h("button", { onclick: () => attempt("Logging out", logOut) }, "Log out");
  const warning = !isViewer() && h("p.note", "Logging out stops neither pacing nor recording.");
  document.body.append(popover(button, name, h("div.account", h("div", h("p", rights), warning), leave)));
  if (isViewer()) Object.assign(document.getElementById("stop"), { disabled: true, title: VIEW_ONLY });
}

async function logOut() {
  await request("DELETE", url("login"));
  location.reload();
}
