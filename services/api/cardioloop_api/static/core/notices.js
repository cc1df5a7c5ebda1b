// What the user asked for and did not get stays on screen until it is dismissed. Good news fades.

import { h } from "./dom.js";

const NEWS_MS = 5000;

const standing = new Map();
let newsTimer;

/** A failure replaces only an earlier one of the same subject, so none hides an unconfirmed stop. */
export function showFailure(text, subject = "") {
  clearFailure(subject);
  const notice = h("p", h("span", text), h("button", { onclick: () => clearFailure(subject) }, "Dismiss"));
  standing.set(subject, notice);
  document.getElementById("failure").append(notice);
}

export function clearFailure(subject) {
  standing.get(subject)?.remove();
  standing.delete(subject);
}

/** The work's result, or undefined once its failure has been shown. */
export async function attempt(what, work) {
  try {
    const result = await work();
    clearFailure(what);
    return result;
  } catch (error) {
    showFailure(`${what} failed. ${error.message}`, what);
  }
}

export function announce(text) {
  const news = document.getElementById("news");
  news.textContent = text;
  clearTimeout(newsTimer);
  newsTimer = setTimeout(() => news.replaceChildren(), NEWS_MS);
}
