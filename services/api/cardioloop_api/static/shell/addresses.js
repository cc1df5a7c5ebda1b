// What follows the # in the console's address.

export const rigAddress = (name) => `#/rigs/${encodeURIComponent(name)}`;

/** The decoded parts of the path. An address that makes no sense has none, and `#rig=NAME` is a rig's too. */
export function parseAddress(hash) {
  try {
    const path = hash.replace(/^#rig=/, "#/rigs/").slice(1);
    return path.split("/").filter(Boolean).map(decodeURIComponent);
  } catch {
    return [];
  }
}
