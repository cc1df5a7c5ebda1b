// What the server takes, read from its own description so that no form can drift from it.

import { request } from "../core/api.js";
import { h } from "../core/dom.js";

const ADDRESS = new URL("../../openapi.json", import.meta.url).href;
const RETRY_MS = 2000;
let description;

/** Calls `build` with the models that the body of a rig's route can be, once the server has told them. */
export async function withModels(element, rig, method, route, build) {
  description ??= request("GET", ADDRESS);
  const document = await description.catch(() => {
    description = undefined;
  });
  if (rig.signal.aborted) return;
  if (!document) {
    element.replaceChildren(h("p.note", "Waiting for the server."));
    setTimeout(() => withModels(element, rig, method, route, build), RETRY_MS);
    return;
  }
  const { schema } = document.paths[`/api/v1/rigs/{rig}/${route}`][method].requestBody.content["application/json"];
  const references = (schema.oneOf ?? schema.anyOf ?? [schema]).filter((option) => option.$ref);
  element.replaceChildren();
  build(references.map(({ $ref }) => document.components.schemas[$ref.split("/").pop()]));
}

/** A description without its code marks. */
export const plain = (text = "") => text.replaceAll("`", "");
